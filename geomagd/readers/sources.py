"""What `read_files` takes: the path of a file, or a table that is already in memory."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from geomagd.readers import text
from geomagd.readers.document import Document, RawRows
from geomagd.readers.formats import hapi
from geomagd.readers.tables import frames, header, table
from geomagd.readers.tables.columns import known_columns

FRAME_ATTRIBUTE = "geomagd_frame"
"""The key of a DataFrame's `attrs` that says where its wind was measured: `l1` or `earth`."""
KP_ATTRIBUTE = "geomagd_kp_scale"
"""Likewise, 1 if its Kp is known not to be multiplied by ten."""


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
        attrs = getattr(document.held, "attrs", {})
        frame, options = attrs.get(FRAME_ATTRIBUTE), document.options
        if attrs.get(KP_ATTRIBUTE) == 1 and not options.kp_scale:
            document = replace(document, options=replace(options, kp_scale=1))
        tables = [
            frames.to_table(each, options.columns)
            for each in frames.on_shared_times(document.held, document.note)
        ]
        wanted = [each for each in tables if known_columns(each.names)] or tables[:1]
        for each in tables:
            if not any(each is one for one in wanted):
                header.tell_unused(each.names, {0}, document.note)
                continue
            raw = table.to_rows(each, document)
            yield replace(raw, frame=frame) if frame in ("l1", "earth") and not options.frame else raw
