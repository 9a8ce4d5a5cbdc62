"""The package as users install it, outside the checkout."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from tests.builders import saved, stormy_wind
from tests.daemon import Daemon, exported
from tests.test_docs import examples

ROOT = Path(__file__).parents[2]
FOLDERS = {"geomagd": "", "flows": "flows", "models": "models", "services": "services"}


def test_the_wheel_holds_every_file_and_runs_without_torch(tmp_path, monkeypatch):
    source, site = tmp_path / "source", tmp_path / "site"
    for folder in FOLDERS:
        shutil.copytree(ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    install = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-build-isolation", "--no-index"]
    subprocess.run([*install, "--target", site, source], check=True, capture_output=True)

    for folder, place in FOLDERS.items():
        for path in filter(Path.is_file, (source / folder).rglob("*")):
            if "__pycache__" not in path.parts:
                assert (site / "geomagd" / place / path.relative_to(source / folder)).exists()

    for training_only in ("torch", "shap", "onnxmltools", "optuna"):
        (site / f"{training_only}.py").write_text("raise ModuleNotFoundError")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", os.fspath(site))
    where = [sys.executable, "-c", "import geomagd.services.web as web; print(web.__file__)"]
    assert subprocess.check_output(where, text=True).startswith(str(site))
    subprocess.run([sys.executable, "-c", examples("docs/guide/python.md")], check=True)
    assert (tmp_path / "storm.png").exists()
    storm = saved(stormy_wind(6), tmp_path / "storm.csv")
    with Daemon(tmp_path / "home", "replay", storm, "--speed", "max", "--exit") as daemon:
        daemon.finish()
    assert "secular variation forecast" in daemon.log
    assert exported(daemon.home)["issue_time"].nunique() == 72
