import os

from geomagd.data import STORM
from tests.builders import geomagd


def test_onnx_runtime_keeps_no_record_to_report(tmp_path):
    """With its telemetry on, it leaves a device id and a queue of events in the user's cache."""
    variables = {
        name: value for name, value in os.environ.items() if name not in ("ORT_DISABLE_TELEMETRY", "CI")
    }
    variables |= {"HOME": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path / ".cache")}
    assert geomagd("forecast", STORM, "--every", "24h", "--target", "kp", env=variables).stdout
    assert not list(tmp_path.rglob("*onnxruntime*"))
