import re
import subprocess
import sys
from unittest.mock import patch

import pytest

from geomagd.errors import ModelError
from geomagd.services.supervisor import daemon
from geomagd.settings import Settings
from tests.daemon import free_port

CRASHING = """
import logging, os, sys, time
from geomagd.services.supervisor import children as supervisor

logging.basicConfig(format="%(message)s")
supervisor.FIRST_DELAY, supervisor.LONGEST_DELAY = 0.05, 0.2
tally = sys.argv[1]

def crash():
    with open(tally, "a") as file:
        file.write("x")
    os._exit(3)

def watch():
    while os.path.getsize(tally) < 5:
        time.sleep(0.02)
    os._exit(7)

children = [supervisor.Child("crasher", crash), supervisor.Child("watcher", watch, final=True)]
sys.exit(supervisor.supervise(children, lambda _: None))
"""


def test_restarts_back_off_and_a_final_child_ends_everything(tmp_path):
    (tally := tmp_path / "starts").touch()
    done = subprocess.run([sys.executable, "-c", CRASHING, tally], capture_output=True, text=True)
    assert done.returncode == 7
    delays = re.findall(r"crasher ended with status 3; restarting it in (\S+) s", done.stderr)
    assert delays[:4] == ["0.05", "0.1", "0.2", "0.2"]


@pytest.mark.parametrize("model", ["outlook", "sv"])
def test_a_misspelt_model_stops_the_start(tmp_path, model):
    feeds = {"mirror": f"http://127.0.0.1:{free_port()}"}
    settings = Settings(port=0, feeds=feeds, models={model: str(tmp_path / "misspelt")})
    with (
        patch.object(daemon, "start_logging", side_effect=AssertionError("it started")),
        pytest.raises(ModelError, match="misspelt"),
    ):
        daemon.run_daemon(settings, tmp_path)
