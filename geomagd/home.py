"""The folder of settings and state."""

import os
from pathlib import Path


def home_folder(home: Path | str | None = None) -> Path:
    return Path(home or os.environ.get("GEOMAGD_HOME") or "~/.geomagd").expanduser().absolute()
