"""A solve that is saved as it goes, and can go on from where it was saved."""

import errno
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from plasolver.errors import InputError
from plasolver.io.paraview import ParaViewSeries
from plasolver.io.result_folder import (
    CHECKPOINT,
    REPORT,
    UNFINISHED,
    clear,
    holds_result,
    move_result,
    supersedes,
)
from plasolver.io.result_writer import FieldWriter
from plasolver.io.results import read_summary, write_curves, write_summary
from plasolver.io.schema import encode
from plasolver.io.store_block import checksum
from plasolver.io.tensor_file import read_tensor_file, write_tensor_file
from plasolver.io.versions import read_attributes
from plasolver.mechanics.fields import Row
from plasolver.mechanics.solution import Solution
from plasolver.methods.method import Resumable
from plasolver.methods.run import Run

KIND, VERSION = "solve-checkpoint", 1
# A run is saved after its first row. Then it is saved this often, in seconds, but for a twentieth of its time at most.
MIN_INTERVAL, SAVING_SHARE = 1.0, 0.05


class SavedRun:
    """It writes into `folder`: `out` itself, or a subfolder while `out` holds an earlier result.

    Nothing is touched until there is a row to write. `saved` rows can be read there.
    """

    derived = True

    def __init__(self, run: Run, out: Path) -> None:
        self.run, self.out, self.folder = run, out, out / UNFINISHED if holds_result(out) else out
        self.is_resumable, self.saved = isinstance(run.method, Resumable), 0
        self._settings = {"problem": checksum(encode(run.problem)), "method": run.name, "every": run.every}
        self._writer: FieldWriter | None = None
        self._published: list[int] = []
        self._due, self._checkpoint_bytes = 0.0, 0

    @property
    def rows(self) -> list[int]:
        """The rows whose fields can be read."""
        return self._published

    @property
    def is_finished(self) -> bool:
        """Whether `out` holds the whole answer to this very run already."""
        is_same = read_attributes(self.out / "result.zarr").get("settings") == self._settings
        return is_same and bool(read_summary(self.out).get("converged")) and not (self.out / CHECKPOINT).exists()

    def resume(self) -> bool:
        """Whether there was a saved run to go on from. Raises `InputError` if it is one with other settings."""
        differing: list[str] = []
        for folder in (self.out / UNFINISHED, self.out):
            if (folder / CHECKPOINT).exists():
                saved = read_tensor_file(folder / CHECKPOINT, KIND, VERSION)
                if saved["settings"] == self._settings:
                    self._restore(folder, saved)
                    return True
                differing = differing or [
                    "the problem has changed" if key == "problem" else f"it ran with --{key} {old}"
                    for key, old in saved["settings"].items()
                    if old != self._settings[key]
                ]
        if differing:
            raise InputError(
                f"{self.out}: the saved solve cannot be resumed, since {' and '.join(differing)}. Restore that, or "
                "leave out --resume to start again."
            )
        return False

    def append(self, number: int, row: Row) -> None:
        self._opened().append(number, row)

    def after_row(self) -> None:
        """Save if it is time to. Stop while the disk still has room to save."""
        if time.monotonic() >= self._due and self.run.count < self.run.problem.rows:
            began = time.monotonic()
            self._save(self.run.record(assess=False))
            self._due = time.monotonic() + max(MIN_INTERVAL, (time.monotonic() - began) / SAVING_SHARE)
        tables = 25 * sum(values.size for values in self.run.recorder.curves.values())
        if self.run.count < self.run.problem.rows and not self._opened().has_room(self._checkpoint_bytes + tables):
            raise OSError(errno.ENOSPC, "No space left on device")

    def finish(self) -> Solution:
        """Save all rows so far, and put them in the place of an earlier result if they are better than it."""
        record = self.run.record()
        if self.run.count or supersedes(record.summary, self.out):
            with suppress(OSError):  # the rows before it are worth more than the last one
                self.run.keep_last(self)
            self._save(record)
            if self.folder != self.out and supersedes(record.summary, self.out):
                move_result(self.folder, self.out)
                self.folder = self.out
        return record

    def drop_unsaved(self) -> None:
        """After a failure to save, remove the ParaView files that the index does not list."""
        if self._writer:
            ParaViewSeries(self.run.problem.mesh, self.folder).remove_all_but(self._published)

    def _opened(self) -> FieldWriter:
        if self._writer is None:
            clear(self.folder)
            self._writer = FieldWriter.create(self.run.problem, self.folder, settings=self._settings)
        return self._writer

    def _save(self, record: Solution) -> None:
        """What takes room is written first, so that a full disk leaves the last save as it was."""
        writer = self._opened()
        writer.flush()
        if self.is_resumable and self.run.count:
            rows = [row for row in writer.rows if self.run.keeps(row)]
            contents = {"settings": self._settings, "rows": rows, "run": self.run.state()}
            write_tensor_file(self.folder / CHECKPOINT, KIND, VERSION, contents)
            self._checkpoint_bytes = (self.folder / CHECKPOINT).stat().st_size
        write_curves(record, self.folder)
        writer.publish()
        self._published = list(writer.rows)
        write_summary(record, self.folder)
        self.saved = self.run.count

    def _restore(self, folder: Path, saved: dict[str, Any]) -> None:
        self.run.restore(saved["run"])
        try:
            self._writer = FieldWriter(self.run.problem, folder, saved["rows"])
        except (FileNotFoundError, ValueError, KeyError) as error:
            raise InputError(f"{folder}: the saved solve is damaged ({error}). Leave out --resume.") from None
        (folder / REPORT).unlink(missing_ok=True)
        self.folder, self.saved, self._published = folder, self.run.count, saved["rows"]
