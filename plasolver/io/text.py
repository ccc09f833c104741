"""Bytes and text from a user's file, whichever system or program saved it."""

import codecs
import re
import stat
from pathlib import Path

from plasolver.errors import InputError, suggest
from plasolver.io.limits import check_limit

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
SIGNATURES = {
    b"PK\x03\x04": "a workbook or a zip archive, where text is expected. Unpack it, or check the path.",
    b"\xd0\xcf\x11\xe0": "an old or encrypted Office document, such as .xls. Save it as .xlsx, CSV or plain text.",
    b"\x1f\x8b": "compressed with gzip. Unpack it.",
    b"version https://git-lfs": "a Git LFS pointer. Fetch its contents with `git lfs pull`.",
}
CONTROL = re.compile("[\x00-\x08\x0e-\x19]")


def check_file(path: Path, limit: int) -> None:
    """Refuse anything but a regular file of 1 to `limit` bytes."""
    try:
        status = path.stat()
    except FileNotFoundError:
        raise InputError(f"no such file. {_neighbours(path)}") from None
    except (OSError, ValueError) as error:
        raise _unreadable(error) from None
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"this is {'a folder' if path.is_dir() else 'a device or pipe'}. Give the path of a file.")
    if not status.st_size:
        raise InputError("the file is empty. Save or export it again.")
    check_limit(status.st_size, limit, "bytes")


def read_bytes(path: Path, limit: int) -> bytes:
    check_file(path, limit)
    try:
        return path.read_bytes()
    except OSError as error:
        raise _unreadable(error) from None


def read_text(path: Path, limit: int) -> str:
    return decode(read_bytes(path, limit))


def decode(data: bytes) -> str:
    """The text of `data`, with no byte-order mark and with lines that end in a line feed.

    What is not Unicode is taken as Windows-1252. Code pages agree on digits and signs, so a wrong guess can only
    misspell a name, and that is noticed when the name is looked up.
    """
    for signature, what in SIGNATURES.items():
        if data.startswith(signature):
            raise InputError(f"the file is {what}")
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"the file starts as {encoding.upper()} text but is damaged. Save it again.") from None
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    if "\x00" in text or CONTROL.search(text, 0, 4096):
        raise InputError("the file holds binary data where text is expected. Save it as plain text.")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def resolve(name: str, folder: Path) -> Path:
    """The file that a file in `folder` calls `name`, which may be written with Windows's backslashes."""
    return folder / name.strip().replace("\\", "/")


def excerpt(text: str) -> str:
    """`text` in quotes, short enough for a message."""
    return f'"{text if len(text) <= 40 else text[:37] + "..."}"'


def _encoding(data: bytes) -> str:
    for mark, encoding in MARKS.items():
        if data.startswith(mark):
            return encoding
    start = data[:400]
    for half, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if len(start) / 4 < half.count(0) == start.count(0):
            return encoding
    return "utf-8"


def _neighbours(path: Path) -> str:
    try:
        names = [other.name for other in path.parent.iterdir() if other.suffix.lower() == path.suffix.lower()]
    except OSError:
        names = []
    return suggest(path.name, names, "Its folder has") if names else "Check the path."


def _unreadable(error: Exception) -> InputError:
    return InputError(f"cannot be read ({getattr(error, 'strerror', error)}). Check the path and its permissions.")
