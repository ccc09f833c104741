"""The study runner, which trains operators and takes measurements for a study, and caches both."""

import hashlib
import json
import subprocess
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ParamSpec

from plasolver.cases.case import SampleKey
from plasolver.errors import InputError, choose
from plasolver.io.atomic import write_text
from plasolver.io.run import Run
from plasolver.mechanics.problem import Problem
from plasolver.studies.results import Row
from plasolver.workflows.building import build_case, whole_number
from plasolver.workflows.config import Config, flatten, load_config
from plasolver.workflows.training import train

Settings = Mapping[str, Any]
Arguments = ParamSpec("Arguments")
# These keys do not change a run's result, so they are left out of its hash.
UNHASHED_KEYS = (
    "run.",
    "logger.",
    "checkpoint.",
    "data.dir",
    "data.share",
    "data.workers",
    "data.loader_workers",
    "trainer.enable_progress_bar",
)


@dataclass(frozen=True)
class StudyRunner:
    """Gives a study its training runs, problems and measurements.

    Attributes:
        budget: The contents of conf/study/SCALE.yaml.
        overrides: The user's overrides, which apply to every training run.
        cache: The folder of finished runs and measurements. Studies may share it.
        config_dir: The user's own configuration folder.
    """

    budget: Config
    overrides: Mapping[str, str]
    cache: Path
    config_dir: Path | None = None

    def settings(self, case: str, variant: str | None = None, varied: Settings | None = None) -> list[str]:
        """The overrides of a run: the budget's, then the user's, then those that the study varies."""
        varied, budget = varied or {}, self.budget
        for key in self.overrides.keys() & {*varied, "operator", "operator.features"}:
            raise InputError(f"{key}: the study sets this itself. Its own options are set by study.KEY=VALUE.")
        network = varied.get("model", self.overrides.get("model", "transolver"))
        defaults = {
            **budget["every_run"],
            **budget["networks"].get(network, {}),
            **budget["cases"].get(case, {}),
            **(choose(budget["variants"], variant, "study.variants") if variant else {}),
        }
        return [f"{key}={value}" for key, value in {**defaults, **self.overrides, "case": case, **varied}.items()]

    def config(self, case: str, variant: str | None = None, varied: Settings | None = None) -> Config:
        """The full configuration of a run."""
        return load_config(self.settings(case, variant, varied), self.config_dir)

    def train(self, case: str, variant: str, varied: Settings | None = None) -> Run:
        """Train with these settings. A finished run is read from the cache, and an unfinished one is resumed."""
        settings, config = self.settings(case, variant, varied), self.config(case, variant, varied)
        folder = self.cache / f"{case}-{variant}-{config['model']['kind']}-{config['loss']['kind']}-{_hash(config)}"
        if not (folder / "metrics.json").exists():
            if config["validation"]["every"] is None and (updates := config["trainer"]["max_steps"]):
                every = whole_number(updates, "trainer.max_steps") // self.budget["validations"]
                settings.append(f"validation.every={max(every, 1)}")
            self._launch([*settings, f"run.dir='{folder}'"], config["trainer"]["devices"] == 1)
        return Run.read(folder)

    def problem(self, case: str, index: int = 0, changed: Settings | None = None, split: str = "test") -> Problem:
        """Draw a problem. `changed` can set another mesh or number of steps for the same hole, material and path."""
        settings = self.settings(case) + [f"{key}={value}" for key, value in (changed or {}).items()]
        config = load_config(settings, self.config_dir)
        return build_case(config).draw(SampleKey(config["data"]["seed"], split, index))

    def measure(
        self,
        case: str,
        key: object,
        compute: Callable[Arguments, list[Row]],
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> list[Row]:
        """Call `compute`, or read its cached rows. `key` must hold all that they depend on, apart from `case`."""
        problems = {group: self.config(case)[group] for group in ("case", "data")}
        path = self.cache / "measurements" / f"{_hash({**problems, 'what': repr(key)})}.json"
        with suppress(FileNotFoundError, ValueError):
            return json.loads(path.read_bytes())
        print(f"Measuring {key}", file=sys.stderr)
        rows = compute(*args, **kwargs)
        write_text(path, json.dumps(rows))
        return rows

    def _launch(self, settings: list[str], one_device: bool) -> None:
        """Lightning runs the script again for each device, so a run on several devices needs its own process."""
        if one_device:
            train(*settings, config_dir=self.config_dir)
            return
        options = ["--config-dir", str(self.config_dir)] if self.config_dir else []
        command = [sys.executable, "-m", "plasolver", "train", *settings, *options]
        if code := subprocess.run(command, stdout=subprocess.DEVNULL, check=False).returncode:
            raise ChildProcessError(f"a training run ended with exit code {code}; its own message is above.")


def _hash(config: Config) -> str:
    kept = {key: value for key, value in flatten(config) if not key.startswith(UNHASHED_KEYS)}
    return hashlib.sha256(json.dumps(kept, sort_keys=True).encode()).hexdigest()[:10]
