import io
import json
import subprocess
import sys

import pandas as pd
import pytest

from geomagd.cli import app
from geomagd.errors import InputError, ModelError
from geomagd.mainfield.read import load_model
from geomagd.models.serving import catalog
from geomagd.models.serving.bundle import read_bundle
from geomagd.models.sv.field import field_at
from geomagd.models.sv.formats import product_text
from tests.models.sv import layouts


def sv(*words):
    app(["sv", *map(str, words)], exit_on_error=False)


def test_the_real_command_forecasts_without_heavy_imports(tmp_path, product):
    out = tmp_path / "x.shc"
    command = [sys.executable, "-X", "importtime", "-m", "geomagd", "sv", "forecast", "--out", out]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert out.read_text() == product_text(product, "shc")
    assert "origin 2025" in done.stderr and not done.stdout
    assert " torch" not in done.stderr and " matplotlib" not in done.stderr


def test_forecast_from_an_earlier_origin_in_the_format_of_the_name(tmp_path):
    source = tmp_path / "igrf.txt"
    source.write_text(layouts.igrf_table())
    sv("forecast", source, "--origin", 2010, "--out", tmp_path / "wmm.cof")
    model = load_model(tmp_path / "wmm.cof")
    assert (model.name, model.origin) == ("GEOMAGD-2010", 2010)
    with pytest.raises(InputError, match="1950 to 2020"):
        sv("forecast", source, "--origin", 2025)
    with pytest.raises(InputError, match="overwrite"):
        sv("forecast", source, "--out", source)


def test_the_method_is_chosen_by_flag_or_setting(tmp_path, capsys):
    (tmp_path / "geomagd.toml").write_text('[sv]\nmethod = "esn"\n')
    names = []
    for words in (["--home", tmp_path], ["--method", "esn"], ["--home", tmp_path, "--method", "blend"], []):
        sv("forecast", "--format", "json", *words)
        names.append(json.loads(capsys.readouterr().out)["model"])
    assert names[0] == names[1] != names[2] == names[3] and "blend" in names[3]


def test_a_trained_model_is_promoted_listed_and_rolled_back(tmp_path, product, capsys):
    def models(*words):
        app(["models", *map(str, words), "--home", str(tmp_path)], exit_on_error=False)
        return capsys.readouterr().out

    with pytest.raises(ModelError, match=r"trial forecast.*not plausible"):
        models("promote", layouts.other_model(tmp_path / "wild", flow=100.0))
    models("promote", folder := layouts.other_model(tmp_path / "trained", flow=1.0))
    name = read_bundle(folder).card.name
    assert f"sv\t{name}\t" in models("list")
    sv("forecast", "--home", tmp_path)
    assert name in capsys.readouterr().out
    models("rollback", "sv")
    assert f"sv\t{product.model}\tdefault" in models("list", "--all")
    assert len(models("list").splitlines()) == 3

    models("promote", catalog.shipped("outlook"))
    assert str(tmp_path / "models" / "outlook") in models("list")
    models("rollback", "outlook")
    assert str(tmp_path) not in models("list")


def test_field_defaults_to_the_bundled_forecast(product, capsys):
    sv("field", "--lat", -33.9, "--lon", -70.6, "--date", "2028-07-02")
    printed = pd.read_csv(io.StringIO(capsys.readouterr().out))
    pd.testing.assert_frame_equal(printed, field_at(product, -33.9, -70.6, 0, 2028.5), atol=0.006)


def test_field_of_a_table_from_a_named_model(tmp_path, capsys):
    (tmp_path / "WMM.COF").write_text(layouts.wmm())
    (tmp_path / "places.csv").write_text("lat,lon\n10,20\n30,40\n")
    sv("field", tmp_path / "places.csv", "--model", tmp_path / "WMM.COF", "--date", 2022)
    printed = pd.read_csv(io.StringIO(capsys.readouterr().out))
    expected = field_at(load_model(tmp_path / "WMM.COF"), [10, 30], [20, 40], 0, 2022)
    pd.testing.assert_frame_equal(printed, expected, atol=0.006)
    with pytest.raises(InputError, match="give either"):
        sv("field", "--lat", 10)


def test_map_of_a_saved_product(tmp_path, product):
    saved = tmp_path / "product.json"
    saved.write_text(product_text(product, "json"))
    for name in ("map.png", "map.csv"):
        sv("map", "--model", saved, "--date", 2027, "--out", tmp_path / name)
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")
    grid = pd.read_csv(tmp_path / "map.csv", index_col=["latitude", "longitude"])
    assert len(grid) == 91 * 181
    expected = field_at(product, 50, -10, 0, 2027)["intensity_change"][0]
    assert grid["intensity_change"][50, -10] == pytest.approx(expected, abs=1e-4)
