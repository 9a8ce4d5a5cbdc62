"""The folder of settings and state, and writing files safely."""

import os
from pathlib import Path


def home_folder(home: Path | str | None = None) -> Path:
    return Path(home or os.environ.get("GEOMAGD_HOME") or "~/.geomagd").expanduser().absolute()


def write_whole(path: Path, content: bytes) -> None:
    """Put a file in place in one step, so that nobody ever reads half of it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.part")
    draft.write_bytes(content)
    draft.replace(path)
