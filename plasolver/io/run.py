"""The scores and learning curves in a run's folder."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from plasolver.errors import InputError
from plasolver.io.atomic import write_text
from plasolver.io.versions import check_version

METRICS_VERSION = 1
CURVES_VERSION = 1


@dataclass(frozen=True)
class Run:
    """A finished training run, as `train` returns it.

    Attributes:
        folder: The run's folder. It holds `model.pt`, `last.ckpt`, `config.yaml` and `report.html`.
        metrics: The scores on the test problems, as `evaluate` returns them. Errors are fractions.
        curves: One row for each time that values were logged. A row has `update`, `seconds` since the start of
            training, and either the `train/` or the `validation/` values.
    """

    folder: Path
    metrics: dict[str, Any]
    curves: list[dict[str, float]]

    @classmethod
    def read(cls, folder: Path) -> "Run":
        """Read a finished run.

        Args:
            folder: The run's folder.

        Raises:
            InputError: If the run is unfinished, or its files are damaged or from a later release.
        """
        metrics = _read(folder / "metrics.json", METRICS_VERSION)
        return cls(folder, metrics, _read(folder / "curves.json", CURVES_VERSION)["rows"])

    def write(self) -> None:
        """Write `metrics.json` and `curves.json` into the run's folder."""
        write_text(self.folder / "curves.json", json.dumps({"version": CURVES_VERSION, "rows": self.curves}))
        write_text(self.folder / "metrics.json", json.dumps(self.metrics, indent=2) + "\n")


def _read(path: Path, newest: int) -> dict[str, Any]:
    try:
        contents = dict(json.loads(path.read_bytes()))
    except OSError:
        raise InputError(f"{path.parent}: not the folder of a finished run; it has no {path.name}.") from None
    except (ValueError, TypeError) as error:
        raise InputError(f"{path}: damaged ({error}). Run the training command again to write it anew.") from None
    check_version(path, "file", contents.get("version"), newest)
    return contents
