"""From a file's bytes to text: size limits, gzip, encodings and line ends."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from geomagd.errors import InputError
from geomagd.readers.document import Note

MB = 1_000_000
MAX_BYTES = 250 * MB
"""Of one file, packed or unpacked. A year of 1-minute OMNI has 158 MB."""

_FOREIGN = {
    rb"PK\x03\x04": "a zip archive: unpack it and name the files inside",
    rb".{257}ustar": "a tar archive: unpack it and name the files inside",
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf": "packed with something other than gzip: unpack it",
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook: save it as xlsx or CSV",
    rb"\x89HDF|CDF\x05": "netCDF-4 or HDF, which is not read: save it as classic netCDF or as CSV",
    rb"%PDF": "a PDF document, not data",
}


@contextmanager
def named(name: str) -> Iterator[None]:
    """Put `name` before the message of an `InputError`."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{name}: {error}") from None


def told(name: str, note: Note) -> Note:
    """`note`, with `name` before each message."""
    return lambda message: note(f"{name}: {message}")


def check_size(size: int, limit: int = MAX_BYTES, what: str = "a file") -> None:
    if size > limit:
        raise InputError(f"larger than the limit of {limit // MB} MB for {what}: split it")


def load(path: Path | str, limit: int = MAX_BYTES) -> bytes:
    """The bytes of a file or pipe. The caller puts the name before an error's message."""
    try:
        check_size(Path(path).stat().st_size, limit)
        with open(path, "rb") as file:
            return file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None


def decode(content: bytes, note: Note | None = None, limit: int = MAX_BYTES) -> bytes:
    """Text in any usual encoding, gzipped or not, as UTF-8."""
    return to_utf8(gunzip(content, note, limit))


def gunzip(content: bytes, note: Note | None, limit: int = MAX_BYTES) -> bytes:
    """`content`, unpacked if it is gzip. A cut-off stream gives its whole lines if `note` can be told."""
    check_size(len(content), limit)
    if not content.startswith(b"\x1f\x8b"):
        return content
    unpacked, packed = io.BytesIO(), gzip.GzipFile(fileobj=io.BytesIO(content))
    try:
        while unpacked.write(packed.read1(MB)):
            check_size(unpacked.tell(), limit, "an unpacked file")
    except (zlib.error, gzip.BadGzipFile) as error:
        if not unpacked.tell() or "Not a gzipped file" not in str(error):  # else: bytes after the end
            raise InputError(f"damaged gzip data ({error})") from None
    except EOFError:
        if note is None:
            raise InputError("the gzip data are cut off") from None
        note("the gzip data are cut off; the whole records before the cut are kept")
        whole, line_end, rest = unpacked.getvalue().rpartition(b"\n")
        return whole + line_end or rest
    return unpacked.getvalue()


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
    if control := re.search(rb"[\0-\x08]", content[:1024]):
        line = content.count(b"\n", 0, control.start()) + 1
        raise InputError(
            "neither text nor a binary format that is read (gzip, xlsx, CDF, netCDF): "
            f"line {line} holds the control byte {control[0][0]}"
        )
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
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)):
        return "utf-32" if b"\0\0" in start[:4] else "utf-16"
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
