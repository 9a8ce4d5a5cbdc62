"""What a model was made from."""

import hashlib
import subprocess
from collections.abc import Iterable
from pathlib import Path

from geomagd.models.serving.bundle import Card


def with_provenance(card: Card, sources: Iterable[Path]) -> Card:
    """`card` with the digest of the files in `sources`, which may be folders or absent, and the commit."""
    files = [path for source in sources for path in (source, *source.rglob("*")) if path.is_file()]
    digests = sorted(hashlib.sha256(path.read_bytes()).digest() for path in files)
    digest = hashlib.sha256(b"".join(digests)).hexdigest()
    return card.model_copy(update={"data_digest": digest, "commit": _commit()})


def _commit() -> str:
    """The checkout's commit, with `-dirty` if its code has changed since; empty outside a checkout."""

    def git(*arguments: str) -> str:
        return subprocess.run(
            ["git", *arguments],
            cwd=Path(__file__).resolve().parent,
            capture_output=True,
            text=True,
            check=True,
        ).stdout.strip()

    try:
        git("ls-files", "--error-unmatch", "datasets.py")  # an installed copy may lie in another's repository
        return git("rev-parse", "HEAD") + ("-dirty" if git("status", "--porcelain", "--", ":/*.py") else "")
    except (OSError, subprocess.CalledProcessError):
        return ""
