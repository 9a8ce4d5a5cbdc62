"""`HOME/daemon.json`: where the running daemon listens, and its processes."""

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from geomagd.home import write_whole
from geomagd.settings import Settings

STATE_FILE = "daemon.json"


def write_state(
    home: Path, url: str, prefect_url: str | None, replay: bool, children: dict[str, int | None]
) -> None:
    state = {"version": 1, "pid": os.getpid(), "url": url, "prefect_url": prefect_url, "replay": replay}
    with suppress(OSError):  # a full disk must not stop the supervisor
        write_whole(home / STATE_FILE, json.dumps(state | {"children": children}).encode())


def read_state(home: Path) -> dict[str, Any] | None:
    """The state of the daemon of `home`, if one is running."""
    try:
        state = json.loads((home / STATE_FILE).read_bytes())
        with suppress(PermissionError):  # it runs, as another user
            os.kill(state["pid"], 0)
    except (OSError, ValueError, KeyError, TypeError):
        return None
    return state


def prefect_url(settings: Settings, home: Path) -> str | None:
    """The outside Prefect API, or that of the daemon running in `home`."""
    return settings.prefect_url or (read_state(home) or {}).get("prefect_url")
