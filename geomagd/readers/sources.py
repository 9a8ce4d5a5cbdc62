"""What `read_files` takes: the path of a file, or a table that is already in memory."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from geomagd.readers import text
from geomagd.readers.document import Document, RawRows
from geomagd.readers.formats import hapi
from geomagd.readers.tables import frames, table

FRAME_ATTRIBUTE = "geomagd_frame"
"""The key of a DataFrame's `attrs` that says where its wind was measured: `l1` or `earth`."""


def named(sources: Sequence[Any]) -> list[tuple[str, Any]]:
    """Each source after what messages call it."""
    return [
        (str(each) if isinstance(each, str | os.PathLike) else f"input {place} ({type(each).__name__})", each)
        for place, each in enumerate(sources, 1)
    ]


def load(source: Any) -> Any:
    """The bytes of a file, or else `source` itself.

    OMNIWeb saves the names of a `.lst` in a `.fmt` beside it, which is put before its rows.
    """
    if not isinstance(source, str | os.PathLike):
        return source
    path = Path(source)
    content = text.load(path)
    if path.suffix == ".lst" and path.with_suffix(".fmt").is_file() and content[:80].lstrip()[:1].isdigit():
        return text.load(path.with_suffix(".fmt"), text.MB) + b"\n" + content
    return content


def recognises(document: Document) -> bool:
    return document.held is not None


def read(document: Document) -> Iterator[RawRows]:
    """The rows of a table in memory, which is named and checked as a file is."""
    with frames.by_rows():
        if hapi.is_from_client(document.held):
            yield hapi.from_client(document.held[0], document.held[1], document)
            return
        frame = getattr(document.held, "attrs", {}).get(FRAME_ATTRIBUTE)
        for each in frames.on_shared_times(document.held):
            raw = table.to_rows(frames.to_table(each, document.options.columns), document)
            known = frame in ("l1", "earth") and not document.options.frame
            yield replace(raw, frame=frame) if known else raw
