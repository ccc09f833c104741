"""The sections of a Gmsh file, and the numbers in them, whether they are saved as text or in binary."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from plasolver.errors import InputError
from plasolver.io.meshes.number_text import are_whole, parse_numbers
from plasolver.io.text import decode, excerpt

FORMAT = re.compile(rb"\$MeshFormat\s+(\d+(?:\.\d+)?)\s+([01])\s+([48])[ \t]*\r?\n")
HEADING = re.compile(rb"\$(\w+)[ \t]*\r?\n")
SAVE_AGAIN = "Save the mesh again."


class Section(ABC):
    """A cursor over the bytes between `$Name` and `$EndName`."""

    def __init__(self, name: str, data: bytes, first_line: int) -> None:
        self.name, self.data, self.first_line = name, data, first_line
        self.at = 0

    def text_line(self) -> str:
        """The next line. Some sections begin with text even in a binary file."""
        line = b""
        while not line.strip():
            end = self.data.find(b"\n", self.at)
            self._require(end >= 0)
            line, self.at = self.data[self.at : end], end + 1
        return decode(line).strip()

    def text_count(self) -> int:
        line = self.text_line()
        if not re.fullmatch(r"[0-9]{1,15}", line):
            raise InputError(f"found {excerpt(line)} where a count belongs. {SAVE_AGAIN}")
        return int(line)

    def size(self) -> int:
        return int(self.sizes(1)[0])

    @abstractmethod
    def ints(self, count: int) -> np.ndarray: ...

    @abstractmethod
    def sizes(self, count: int) -> np.ndarray:
        """Whole numbers that a binary file stores as `size_t`."""

    @abstractmethod
    def floats(self, count: int) -> np.ndarray: ...

    @abstractmethod
    def records(self, count: int, width: int) -> tuple[np.ndarray, np.ndarray]:
        """`count` labels, each followed by `width` values."""

    @abstractmethod
    def finish(self) -> None:
        """Refuse anything that is left."""

    def _require(self, enough: bool) -> None:
        if not enough:
            raise InputError(f"the section holds less than its counts announce. {SAVE_AGAIN}")

    def _require_end(self, at_end: bool) -> None:
        if not at_end:
            raise InputError(f"the section holds more than its counts announce. {SAVE_AGAIN}")


class TextSection(Section):
    _values: np.ndarray | None = None

    def rest(self) -> tuple[bytes, int]:
        """The text that has not been read, and its first line's number."""
        return self.data[self.at :], self.first_line + self.data.count(b"\n", 0, self.at)

    def floats(self, count: int) -> np.ndarray:
        if self._values is None:
            text, line = self.rest()
            self._values = parse_numbers(text, int if self.name == "Elements" else float, line)
        self._require(0 <= count <= len(self._values))
        taken, self._values = self._values[:count], self._values[count:]
        return taken

    def ints(self, count: int) -> np.ndarray:
        return _whole(self.floats(count))

    def sizes(self, count: int) -> np.ndarray:
        return self.ints(count)

    def records(self, count: int, width: int) -> tuple[np.ndarray, np.ndarray]:
        rows = self.floats(count * (1 + width)).reshape(count, 1 + width)
        return _whole(rows[:, 0]), rows[:, 1:]

    def finish(self) -> None:
        self.floats(0)
        self._require_end(self._values is not None and not len(self._values))


class BinarySection(Section):
    def __init__(self, name: str, data: bytes, byte_order: str, size_bytes: int) -> None:
        super().__init__(name, data, 0)
        self.int_type, self.size_type, self.float_type = (byte_order + code for code in ("i4", f"i{size_bytes}", "f8"))

    def ints(self, count: int) -> np.ndarray:
        return self._take(np.dtype(self.int_type), count).astype(int)

    def remaining_ints(self) -> np.ndarray:
        return self.ints((len(self.data) - self.at) // 4)

    def sizes(self, count: int) -> np.ndarray:
        return self._take(np.dtype(self.size_type), count).astype(int)

    def floats(self, count: int) -> np.ndarray:
        return self._take(np.dtype(self.float_type), count).astype(float)

    def records(self, count: int, width: int) -> tuple[np.ndarray, np.ndarray]:
        rows = self._take(np.dtype([("label", self.int_type), ("values", self.float_type, (width,))]), count)
        return rows["label"].astype(int), rows["values"].astype(float)

    def finish(self) -> None:
        self._require_end(not self.data[self.at :].strip())

    def _take(self, dtype: np.dtype, count: int) -> np.ndarray:
        self._require(0 <= count * dtype.itemsize <= len(self.data) - self.at)
        start, self.at = self.at, self.at + count * dtype.itemsize
        return np.frombuffer(self.data, dtype, count, start)


def split_sections(data: bytes) -> tuple[str, Iterator[Section]]:
    """The version of the format, and the sections."""
    header = FORMAT.search(data, 0, 100_000)
    if header is None or header[2] == b"0":
        data = decode(data).encode()
        header = FORMAT.search(data, 0, 100_000)
    if header is None:
        raise InputError("no $MeshFormat section, so this is no Gmsh mesh of format 2.2 or 4.1. Save it as one.")
    version = header[1].decode()
    if version != "4.1" and version.partition(".")[0] != "2":
        raise InputError(f"Gmsh format {version} is not supported. Save it with `-format msh41` or `-format msh22`.")
    return version, _sections(data, header)


def _sections(data: bytes, header: re.Match[bytes]) -> Iterator[Section]:
    binary = header[2] == b"1"
    byte_order = ">" if data.startswith(b"\0\0\0\1", header.end()) else "<"
    at, line, counted = header.start(), 1, 0
    # Like Gmsh, pass over any text between sections.
    while (at := data.find(b"$", at)) >= 0:
        heading = HEADING.match(data, at)
        end = data.find(b"$End" + heading[1], heading.end()) if heading else -1
        if heading is None or end < 0:
            name = data[at : at + 30].split()[0].decode(errors="replace")
            raise InputError(f"the section {name} has no end, so the file is cut short. {SAVE_AGAIN}")
        name, body = heading[1].decode(), data[heading.end() : end]
        line, counted = line + data.count(b"\n", counted, heading.end()), heading.end()
        yield BinarySection(name, body, byte_order, int(header[3])) if binary else TextSection(name, body, line)
        at = end + 1


def _whole(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind == "f" and not (whole := are_whole(values)).all():
        raise InputError(f"found {values[~whole][0]:g} where a whole number belongs. {SAVE_AGAIN}")
    return values.astype(int, copy=False)
