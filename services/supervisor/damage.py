"""Setting damaged files aside, so that a server can start and a person can still look at them."""

import shutil
import tempfile
import time
from collections.abc import Iterable
from pathlib import Path

KEPT = 3
"""How many sets of each server's damaged files stay."""


def set_aside(home: Path, server: str, paths: Iterable[Path]) -> Path:
    """Move `paths` into a new folder under HOME/damaged, and return it."""
    (damaged := home / "damaged").mkdir(mode=0o700, exist_ok=True)
    for old in sorted(damaged.glob(f"{server}-*"))[: 1 - KEPT]:
        shutil.rmtree(old)
    folder = Path(
        tempfile.mkdtemp(prefix=time.strftime(f"{server}-%Y%m%dT%H%M%SZ-", time.gmtime()), dir=damaged)
    )
    for path in paths:
        shutil.move(path, folder / path.name)
    return folder
