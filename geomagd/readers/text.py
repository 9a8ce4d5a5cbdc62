"""From a file's bytes to text: size limits, gzip, encodings and line ends."""

import codecs
import io
import re
import zlib
from collections.abc import Callable
from pathlib import Path

from geomagd.errors import InputError
from geomagd.readers.document import Note

MB = 1_000_000
MAX_BYTES = 250 * MB
"""Of one file, packed or unpacked. A year of 1-minute OMNI has 158 MB."""

_GZIP = b"\x1f\x8b"
_PIECE = 16_384
"""Packed bytes at a time. They unpack to 17 MB at most."""
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_FOREIGN = {
    rb"PK\x03\x04": "a zip archive: unpack it and name the files inside",
    rb".{257}ustar": "a tar archive: unpack it and name the files inside",
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf": "packed with something other than gzip: unpack it",
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook: save it as xlsx or CSV",
    rb"\x89HDF|CDF[\x01\x02\x05]": "netCDF or HDF, which is not read: export it as CSV",
    rb"%PDF": "a PDF document, not data",
}


def check_size(size: int, limit: int = MAX_BYTES, what: str = "a file") -> None:
    if size > limit:
        raise InputError(f"larger than the limit of {limit // MB} MB for {what}: split it by time")


def load(path: Path | str) -> bytes:
    """The bytes of a file or pipe. The caller puts the name before an error's message."""
    try:
        check_size(Path(path).stat().st_size)
        with open(path, "rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    check_size(len(content))
    return content


def gunzip(content: bytes, note: Note) -> bytes:
    """`content`, unpacked if it is gzip. Of a cut-off stream, whatever can be unpacked."""
    if not content.startswith(_GZIP):
        return content
    unpacked, packed = io.BytesIO(), io.BytesIO(content)
    stream = zlib.decompressobj(wbits=31)
    while piece := packed.read(_PIECE):
        try:
            unpacked.write(stream.decompress(piece))
        except zlib.error as error:
            raise InputError(f"damaged gzip data ({error})") from None
        check_size(unpacked.tell(), what="an unpacked file")
        if stream.eof:
            if not content.startswith(_GZIP, packed.seek(-len(stream.unused_data), io.SEEK_CUR)):
                return unpacked.getvalue()
            stream = zlib.decompressobj(wbits=31)  # files that were joined
    note("the gzip data are cut off; the whole records before the cut are kept")
    whole, line_end, rest = unpacked.getvalue().rpartition(b"\n")
    return whole + line_end or rest


def to_utf8(content: bytes) -> bytes:
    """Text in any usual encoding as UTF-8, with no byte-order mark and with \\n for line ends.

    Text that is not Unicode is taken as Windows-1252. A wrong guess can only garble titles and
    units, since digits and separators are the same in every code page.
    """
    for magic, cause in _FOREIGN.items():
        if re.match(magic, content, re.DOTALL):
            raise InputError(cause)
    if encoding := _wide_encoding(content[:400]):
        content = content.decode(encoding, errors="ignore").encode()
    content = content.rstrip(b"\0\x1a")
    if re.search(rb"[\0-\x08]", content[:1024]):
        raise InputError("neither text nor a binary format that is read (gzip, xlsx, CDF)")
    if not content.isascii():
        content = content.replace(codecs.BOM_UTF8, b"")
        try:
            content.decode()
        except UnicodeDecodeError:
            content = content.decode("cp1252", errors="replace").encode()
    if b"\r" in content:
        content = re.sub(rb"\r+\n?", b"\n", content)
    if content.startswith((b"```", b"//")):  # pasted with a code fence or a remark
        content = re.sub(rb"(?m)^(?:```|//).*", b"", content)
    return content


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros):
            return encoding
    return None


def whole_lines(content: bytes, is_whole: Callable[[bytes], object], note: Note) -> bytes:
    """`content` without a last line that lacks its line end and fails `is_whole`."""
    start = content.rfind(b"\n") + 1
    last = content[start:]
    if not last.strip() or is_whole(last):
        return content
    note("the last line is cut off and is left out")
    return content[:start]
