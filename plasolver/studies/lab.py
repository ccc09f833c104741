"""What a study works with: training runs and measurements, each made once and then read back."""

import hashlib
import json
import subprocess
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from plasolver.cases.case import Draw
from plasolver.errors import InputError, choose
from plasolver.files.atomic import write_text
from plasolver.files.run import Run
from plasolver.mechanics.problem import Problem
from plasolver.studies.findings import Row
from plasolver.workflows.building import build_case, whole_number
from plasolver.workflows.config import Config, flatten, load_config
from plasolver.workflows.training import train

Settings = Mapping[str, Any]
# Runs that differ only in these are the same run.
INCIDENTAL = (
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
class Lab:
    """`budget` is a file of conf/study/, `overrides` are the user's, and `cache` may serve many studies."""

    budget: Config
    overrides: Mapping[str, str]
    cache: Path
    config_dir: Path | None = None
    _composed: dict[tuple[str, ...], Config] = field(default_factory=dict)

    def settings(self, case: str, variant: str | None = None, varied: Settings | None = None) -> list[str]:
        """The overrides of a run: the budget's, then the user's, then those that the study varies."""
        varied, budget = varied or {}, self.budget
        for key in self.overrides.keys() & {*varied, "operator", "operator.features"}:
            raise InputError(f"{key}: the study sets this itself. Its own options are set by study.KEY=VALUE.")
        network = varied.get("model", self.overrides.get("model", "transolver"))
        usual = {
            **budget["every_run"],
            **budget["networks"].get(network, {}),
            **budget["cases"].get(case, {}),
            **(choose(budget["variants"], variant, "study.variants") if variant else {}),
        }
        return [f"{key}={value}" for key, value in {**usual, **self.overrides, "case": case, **varied}.items()]

    def config(self, case: str, variant: str | None = None, varied: Settings | None = None) -> Config:
        return self._compose(self.settings(case, variant, varied))

    def train(self, case: str, variant: str, varied: Settings | None = None) -> Run:
        """The run with these settings. A finished one is read, and an unfinished one resumed."""
        settings, config = self.settings(case, variant, varied), self.config(case, variant, varied)
        folder = self.cache / f"{case}-{variant}-{config['model']['kind']}-{config['loss']['kind']}-{_digest(config)}"
        if not (folder / "metrics.json").exists():
            if config["validation"]["every"] is None and (updates := config["trainer"]["max_steps"]):
                every = whole_number(updates, "trainer.max_steps") // self.budget["validations"]
                settings.append(f"validation.every={max(every, 1)}")
            self._launch([*settings, f"run.dir='{folder}'"], config["trainer"]["devices"] == 1)
        return Run.read(folder)

    def problem(self, case: str, index: int = 0, changed: Settings | None = None) -> Problem:
        """A test problem. `changed` may give it another mesh or other steps, and leaves the rest of it as it is."""
        config = self._compose(self.settings(case) + [f"{key}={value}" for key, value in (changed or {}).items()])
        return build_case(config).draw(Draw(config["data"]["seed"], "test", index))

    def measure(self, case: str, what: object, make: Callable[[], list[Row]]) -> list[Row]:
        """`make()`, or what it gave before. `what` holds all that it depends on, besides the problems of `case`."""
        problems = {key: self.config(case)[key] for key in ("case", "data")}
        path = self.cache / "measurements" / f"{_digest({**problems, 'what': repr(what)})}.json"
        with suppress(FileNotFoundError, ValueError):
            return json.loads(path.read_bytes())
        print(f"Measuring {what}", file=sys.stderr)
        rows = make()
        write_text(path, json.dumps(rows))
        return rows

    def _compose(self, settings: list[str]) -> Config:
        """Hydra takes longer over this than a small problem takes to solve."""
        if tuple(settings) not in self._composed:
            self._composed[tuple(settings)] = load_config(settings, self.config_dir)
        return self._composed[tuple(settings)]

    def _launch(self, settings: list[str], one_device: bool) -> None:
        """Lightning starts a script again for each device, so a run on several needs a command of its own."""
        if one_device:
            train(*settings, config_dir=self.config_dir)
            return
        options = ["--config-dir", str(self.config_dir)] if self.config_dir else []
        command = [sys.executable, "-m", "plasolver", "train", *settings, *options]
        if code := subprocess.run(command, stdout=subprocess.DEVNULL, check=False).returncode:
            raise ChildProcessError(f"a training run ended with exit code {code}; its own message is above.")


def _digest(config: Config) -> str:
    kept = {key: value for key, value in flatten(config) if not key.startswith(INCIDENTAL)}
    return hashlib.sha256(json.dumps(kept, sort_keys=True).encode()).hexdigest()[:10]
