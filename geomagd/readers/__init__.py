"""Readers of solar wind and index files and feed answers. A format is known by its content alone."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import pandas as pd

from geomagd.errors import InputError
from geomagd.observations.merge import merge
from geomagd.observations.records import Observations, index_series
from geomagd.readers import text
from geomagd.readers.assemble import assemble
from geomagd.readers.document import NoData, Note, ReadOptions, Source
from geomagd.readers.formats import ace, cdf, gfz, hapi, keyed, kyoto, omni, swpc
from geomagd.readers.tables import table, xlsx

__all__ = ["NoData", "ReadOptions", "read_bytes", "read_files"]

_BINARY = (cdf, xlsx)
_FORMATS = (*_BINARY, hapi, swpc, keyed, ace, gfz, kyoto, omni)
"""The first that recognises a file reads it. What none recognises is tried as a table."""


def read_files(
    paths: Sequence[Path | str], options: ReadOptions | None = None, note: Note | None = None
) -> Observations:
    """Read files of any supported kind and merge them by time. `note` is told each choice made.

    A file with no data is passed over as long as another has some.
    """
    parts, ephemerides, lacks = [], [], []
    for path in paths:
        try:
            with _named(str(path)):
                source = _open(text.load(path), str(path), options, note)
                if swpc.is_ephemeris(source):
                    ephemerides.append(swpc.read_ephemeris(source.content))
                    source.note("an ephemeris: it gives the distance of the solar wind at L1")
                else:
                    parts.append(_read(source))
        except NoData as lack:
            lacks.append(lack)
    if not parts and ephemerides:
        raise InputError(f"{paths[0]}: {swpc.ONLY_POSITIONS}")
    if not parts:
        raise lacks[0] if lacks else InputError("no files were named")
    if note:
        for each in lacks:
            note(str(each))
    merged = merge(parts, note)
    return swpc.with_distance(merged, index_series(pd.concat(ephemerides))) if ephemerides else merged


def read_bytes(
    content: bytes, name: str, options: ReadOptions | None = None, note: Note | None = None
) -> Observations:
    """Read one file's or answer's content. `name` begins every note and every error's message.

    Raises `NoData` if it is well-formed but empty, and `InputError` if it cannot be used.
    """
    with _named(name):
        return _read(_open(content, name, options, note))


@contextmanager
def _named(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise type(error)(f"{name}: {error}") from None


def _open(content: bytes, name: str, options: ReadOptions | None, note: Note | None) -> Source:
    def tell(message: str) -> None:
        if note:
            note(f"{name}: {message}")

    text.check_size(len(content))
    source = Source(text.gunzip(content, tell), options or ReadOptions(), tell)
    if not any(module.recognises(source) for module in _BINARY):
        source = replace(source, content=text.to_utf8(source.content))
        if not source.content.strip():
            raise NoData("empty, with no data")
    return source


def _read(source: Source) -> Observations:
    module = next((module for module in _FORMATS if module.recognises(source)), table)
    return merge(
        [assemble(samples, source.options, source.note) for samples in module.read(source)], source.note
    )
