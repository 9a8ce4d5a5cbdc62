"""Readers of solar wind and index files and feed answers. A format is known by its content alone."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from geomagd.errors import InputError
from geomagd.observations.merge import merge
from geomagd.observations.records import Observations, index_series
from geomagd.read_options import ReadOptions
from geomagd.readers import text
from geomagd.readers.assemble import assemble
from geomagd.readers.document import Document, NoData, Note, Reader, unheard
from geomagd.readers.formats import ace, cdf, gfz, hapi, keyed, kyoto, omni, swpc
from geomagd.readers.tables import table, xlsx

__all__ = ["NoData", "ReadOptions", "read_bytes", "read_files"]

_BINARY: tuple[Reader, ...] = (cdf, xlsx)
READERS: list[Reader] = [*_BINARY, hapi, swpc, keyed, ace, gfz, kyoto, omni]
"""The first that recognises a file reads it. What none recognises is tried as a table."""


def read_files(
    paths: Sequence[Path | str], options: ReadOptions | None = None, note: Note = unheard
) -> Observations:
    """Read files of any supported kind and merge them by time. `note` is told each choice made.

    A file with no data is passed over as long as another has some.
    """
    parts, ephemerides, lacks = [], [], []
    for path in paths:
        try:
            with text.named(str(path)):
                document = _open(text.load(path), str(path), options, note)
                if swpc.is_ephemeris(document):
                    ephemerides.append(swpc.read_ephemeris(document.content))
                    document.note("an ephemeris: it gives the distance of the solar wind at L1")
                else:
                    parts.append(_read(document))
        except NoData as lack:
            lacks.append(lack)
    if not parts and ephemerides:
        raise InputError(f"{paths[0]}: {swpc.ONLY_POSITIONS}")
    if not parts:
        raise lacks[0] if lacks else InputError("no files were named")
    for each in lacks:
        note(str(each))
    merged = merge(parts, note)
    return swpc.with_distance(merged, index_series(pd.concat(ephemerides))) if ephemerides else merged


def read_bytes(
    content: bytes, name: str, options: ReadOptions | None = None, note: Note = unheard
) -> Observations:
    """Read one file's or answer's content. `name` begins every note and every error's message.

    Raises `NoData` if it is well-formed but empty, and `InputError` if it cannot be used.
    """
    with text.named(name):
        return _read(_open(content, name, options, note))


def _open(content: bytes, name: str, options: ReadOptions | None, note: Note) -> Document:
    def tell(message: str) -> None:
        note(f"{name}: {message}")

    document = Document(text.gunzip(content, tell), options or ReadOptions(), tell)
    if not any(reader.recognises(document) for reader in _BINARY):
        document = replace(document, content=text.to_utf8(document.content))
        if not document.content.strip():
            raise NoData("empty, with no data")
    return document


def _read(document: Document) -> Observations:
    reader = next((reader for reader in READERS if reader.recognises(document)), table)
    return merge(
        [assemble(raw, document.options, document.note) for raw in reader.read(document)], document.note
    )
