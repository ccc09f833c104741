"""Calls meshio so that it cannot print, exit, loop for ever or drop cells silently."""

import io
import re
import warnings
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

from plasolver.errors import InputError, InputWarning, located
from plasolver.io import limits
from plasolver.io.meshes.raw import EXPORT_AGAIN
from plasolver.io.text import check_file, read_bytes, read_text

# The readers that wait for a line without noticing the end of the file, and whether they read bytes.
WAITING = {"mdpa": True, "ply": True, "off": False, "tecplot": False, "permas": False, "su2": False}
MAX_READS_PAST_THE_END = 100


class _EndGuard:
    reads_past_the_end = 0

    def readline(self, *size: Any) -> Any:
        line = super().readline(*size)  # type: ignore[misc]
        self.reads_past_the_end += not line
        if self.reads_past_the_end > MAX_READS_PAST_THE_END:
            raise EOFError("it is cut short")
        return line


class _GuardedBytes(_EndGuard, io.BufferedReader):
    pass


class _GuardedText(_EndGuard, io.TextIOWrapper):
    pass


def meshio_module() -> Any:
    """Version 5.3.5 reads wedge15, but lacks it in its table of dimensions."""
    import meshio

    meshio._mesh.topological_dimension.setdefault("wedge15", 3)
    return meshio


def read_guarded(path: Path) -> Any:
    """The `meshio.Mesh` of the file at `path`."""
    check_file(path, limits.MESH_BYTES)
    file_format = _format(path)
    _check_beforehand(path, file_format)
    output = io.StringIO()
    try:
        with redirect_stdout(output), redirect_stderr(output), warnings.catch_warnings(action="ignore"):
            source = _read(path, file_format)
    except ImportError as error:
        raise InputError(f"this format needs the package {error.name}. Run `pip install {error.name}`.") from None
    except (Exception, SystemExit) as error:
        cause = _plain(output.getvalue() if isinstance(error, SystemExit) else str(error)) or "it is damaged"
        raise InputError(f"cannot be read as a {path.suffix} file ({cause}). {EXPORT_AGAIN}") from None
    if "cannot handle" in (remarks := _plain(output.getvalue())):
        raise InputError(f"some cells are of a type that is not supported ({remarks}). Mesh with standard cells.")
    if remarks:
        warnings.warn(f"{path}: {remarks}.", InputWarning, stacklevel=1)
    return source


def _format(path: Path) -> str:
    for suffix, formats in meshio_module().extension_to_filetypes.items():
        if path.name.lower().endswith(suffix):
            return formats[0]
    raise InputError(f'"{path.suffix}" is not the suffix of a mesh format. Give a .msh, .inp or .vtu file.')


def _check_beforehand(path: Path, file_format: str) -> None:
    # Of several pieces, meshio keeps the cells of the last only.
    if file_format == "vtu" and len(re.findall(rb"<Piece\s", read_bytes(path, limits.MESH_BYTES))) > 1:
        raise InputError("the grid is saved in several pieces. Merge them (ParaView: Merge Blocks, Clean to Grid).")
    # This reader opens its two files itself, and waits for a header in each.
    if file_format == "tetgen":
        for part in (path.with_suffix(".node"), path.with_suffix(".ele")):
            with located(part.name):
                if not re.search(r"(?m)^[ \t]*[^#\s]", read_text(part, limits.MESH_BYTES)):
                    raise InputError(f"the file holds only comments. {EXPORT_AGAIN}")


def _read(path: Path, file_format: str) -> Any:
    meshio = meshio_module()
    if file_format not in WAITING:
        return meshio.read(path, file_format)
    with path.open("rb", buffering=0) as raw:
        stream = _GuardedBytes(raw) if WAITING[file_format] else _GuardedText(raw, "utf-8-sig", "replace")
        return meshio.read(stream, file_format)


def _plain(output: str) -> str:
    return " ".join(re.sub(r"\x1b\[[\d;]*m|Warning:|Error:", "", output).split())[:300].rstrip(".")
