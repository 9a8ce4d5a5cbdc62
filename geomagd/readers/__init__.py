"""Readers of solar wind and index files and feed answers. A format is known by its content alone."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import pandas as pd

from geomagd.errors import InputError
from geomagd.observations.merge import merge
from geomagd.observations.records import Observations
from geomagd.read_options import ReadOptions
from geomagd.readers import sources, text
from geomagd.readers.assemble import assemble
from geomagd.readers.document import Document, NoData, Note, RawRows, Reader, unheard
from geomagd.readers.formats import (
    ace,
    ace_level2,
    cdaweb,
    cdf,
    celestrak,
    craft,
    gfz,
    hapi,
    keyed,
    kyoto,
    netcdf,
    omni,
    omniweb,
    swmf,
    swpc,
    swpc_plot,
)
from geomagd.readers.tables import table, xlsx

__all__ = ["NoData", "ReadOptions", "read_bytes", "read_files"]

_BINARY: tuple[Reader, ...] = (cdf, netcdf, xlsx)
READERS: list[Reader] = [sources, *_BINARY, hapi, swpc, keyed, ace, gfz, kyoto, omni]
READERS += [omniweb, celestrak, swmf, ace_level2, swpc_plot, cdaweb]
"""The first that recognises a file reads it. What none recognises is tried as a table."""


def read_files(
    paths: Sequence[Any], options: ReadOptions | None = None, note: Note = unheard
) -> Observations:
    """Read files, or tables in memory, and merge them by time. `note` is told each choice made.

    A file with no data is passed over as long as another has some.
    """
    files, ephemerides, parts, lacks = [], [], [], list[NoData]()
    for name, path in sources.named(paths):
        with _passed_over(lacks), text.named(name):
            document = _open(sources.load(path), name, options, note)
            if swpc.is_ephemeris(document):
                ephemerides.append(swpc.read_ephemeris(document.content))
                document.note("an ephemeris: it gives the distance of the solar wind at L1")
            else:
                files.append((name, _raw_rows(document), replace(document, content=b"")))
    positions = pd.concat(ephemerides).groupby(level=0).last() if ephemerides else None
    while files:
        name, rows, document = files.pop(0)
        with _passed_over(lacks), text.named(name):
            parts.append(_assembled(rows, document, positions))
    if not parts and ephemerides:
        raise InputError(f"{paths[0]}: {swpc.ONLY_POSITIONS}")
    if not parts:
        raise lacks[0] if lacks else InputError("no files were named")
    for each in lacks:
        note(str(each))
    return merge(parts, note)


def read_bytes(
    content: bytes,
    name: str,
    options: ReadOptions | None = None,
    note: Note = unheard,
    positions: pd.DataFrame | None = None,
) -> Observations:
    """Read one file's or answer's content. `name` begins every note and every error's message.

    `positions` is an ephemeris, from `swpc.read_ephemeris`.
    Raises `NoData` if it is well-formed but empty, and `InputError` if it cannot be used.
    """
    with text.named(name):
        document = _open(content, name, options, note)
        return _assembled(_raw_rows(document), document, positions)


@contextmanager
def _passed_over(lacks: list[NoData]) -> Iterator[None]:
    try:
        yield
    except NoData as lack:
        lacks.append(lack)


def _open(content: Any, name: str, options: ReadOptions | None, note: Note) -> Document:
    tell = text.told(name, note)
    if not isinstance(content, bytes):
        return Document(b"", options or ReadOptions(), tell, held=content)
    document = Document(text.gunzip(content, tell), options or ReadOptions(), tell)
    if not any(reader.recognises(document) for reader in _BINARY):
        document = replace(document, content=text.to_utf8(document.content))
        if not document.content.strip():
            raise NoData("empty, with no data")
    return document


def _raw_rows(document: Document) -> list[RawRows]:
    return list(next((reader for reader in READERS if reader.recognises(document)), table).read(document))


def _assembled(rows: list[RawRows], document: Document, positions: pd.DataFrame | None) -> Observations:
    parts = [assemble(craft.placed(raw, positions), document.options, document.note) for raw in rows]
    return merge(parts, document.note)
