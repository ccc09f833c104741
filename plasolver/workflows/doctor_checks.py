"""The checks of `plasolver doctor`, as a program: FOLDER CONFIG_DIR OVERRIDE...

Lightning starts this program again for each further device, as it does `plasolver train`.
"""

import json
import os
import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import loky
import torch
from lightning import Trainer

from plasolver.errors import ConvergenceError, InputError, InputWarning
from plasolver.io.atomic import write_text
from plasolver.training.loggers import check_wandb
from plasolver.training.ranks import Ranks
from plasolver.training.recipe import Recipe
from plasolver.workflows.building import build
from plasolver.workflows.config import Config, load_config
from plasolver.workflows.gpus import driver_gpus, driver_version, why_gpus_are_unusable
from plasolver.workflows.trainer import build_trainer
from plasolver.workflows.training import train

CheckResult = tuple[bool | None, str]
WANDB_SECONDS = 10
# The network and the training meshes stay those of the scale. Everything else is cut short.
SHORT_RUN = (
    "data.train=8",
    "data.validation=1",
    "data.test=1",
    "data.test_mesh.nodes=50",
    "data.workers=1",
    "trainer.limit_val_batches=0",
    "trainer.enable_progress_bar=false",
)


@dataclass
class Checks:
    """`results` goes to results.json in `folder` after each check, for the process that waits outside."""

    folder: Path
    config_dir: Path | None
    overrides: list[str]
    results: dict[str, Any] = field(default_factory=dict)
    trainer: Trainer = field(init=False)

    def run(self) -> None:
        try:
            config = load_config(self.overrides, self.config_dir)
            recipe = build(Recipe, config["recipe"], "recipe", ignore=("name", "features"))
        except InputError as error:
            self._record(bad_input=str(error))
            return
        has_devices = self._attempt("devices", lambda: self.devices(config, recipe))
        self._attempt("wandb", lambda: self.wandb(config))
        if has_devices and self._attempt("communication", self.communication):
            self._attempt("training", lambda: self.training(config, recipe))

    def devices(self, config: Config, recipe: Recipe) -> CheckResult:
        self.results["hardware"] = _hardware()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", InputWarning)
            self.trainer = trainer = build_trainer(config, recipe, steps=1)
        device = trainer.strategy.root_device
        self.results["rank"] = trainer.global_rank
        self.results["hardware"] |= {"accelerator": device.type, "ranks": trainer.world_size}
        torch.ones(2, 2, device=device).square().sum().item()  # fails if torch has no kernels for this GPU
        layout = f"{device.type}, {trainer.num_devices} a node, {trainer.world_size} in all, {trainer.precision}"
        notes = [f"Warning: {warning.message}" for warning in caught if warning.category is InputWarning]
        gpu_is_unusable = config["trainer"]["accelerator"] == "auto" and why_gpus_are_unusable()
        return not gpu_is_unusable, ". ".join([layout, *notes])

    def wandb(self, config: Config) -> CheckResult:
        if config["logger"]["kind"] != "wandb":
            return None, f"logger={config['logger']['kind']} does not use it"
        if self.results.get("rank"):
            return None, "only rank 0 uses it"
        return check_wandb(WANDB_SECONDS)

    def communication(self) -> CheckResult:
        """Start the other ranks as training does, and sum over them by both process groups that it uses."""
        strategy, size = self.trainer.strategy, self.trainer.world_size
        if strategy.launcher is None:
            return True, "one rank, so there is nothing to exchange"
        strategy.launcher.launch(strategy.setup_environment, trainer=self.trainer)
        total = torch.ones((), device=strategy.root_device)
        torch.distributed.all_reduce(total)
        gathered = Ranks.join().gather(self.trainer.global_rank)
        if total.item() != size or gathered != list(range(size)):
            return False, f"{size} ranks should answer, but a sum counts {total.item():g} and a gather gives {gathered}"
        return True, f"all-reduce over {torch.distributed.get_backend()} and gather over gloo, among {size} ranks"

    def training(self, config: Config, recipe: Recipe) -> CheckResult:
        """A short run with its checkpoint, test and report. The first quarter of its updates is not timed."""
        on_cpu = self.trainer.strategy.root_device.type == "cpu"
        warm_up = 1 if recipe.whole_trajectories else 8 if on_cpu else 32
        length = [f"trainer.max_steps={4 * warm_up}", f"trainer.log_every_n_steps={warm_up}"]
        own = ["logger=csv", f"data.dir='{self.folder / 'data'}'", f"run.dir='{self.folder / 'run'}'"]
        kept = [override for override in self.overrides if not override.lstrip("+").startswith("logger.")]
        run = train(*SHORT_RUN, *length, *kept, *own, config_dir=self.config_dir)
        if run is None:
            return True, "rank 0 reports the speed"
        rows = [row for row in run.curves if "train/loss" in row]
        if len(rows) < 2:
            return True, "too few updates to time; raise trainer.max_steps"
        first, last = rows[0], rows[-1]
        rate = (last["update"] - first["update"]) / (last["seconds"] - first["seconds"])
        self.results["updates_per_second"] = rate
        timed = f"updates {first['update'] + 1} to {last['update']}"
        return True, f"{rate:.3g} updates a second ({timed}), for {_workload(config, recipe)}"

    def _attempt(self, name: str, check: Callable[[], CheckResult]) -> bool:
        """Record the result of `check`, and return whether it ran to its end."""
        try:
            (ok, detail), completed = check(), True
        except (InputError, ConvergenceError) as error:
            ok, detail, completed = False, str(error), False
        except Exception as error:
            ok, detail, completed = False, f"{type(error).__name__}: {' '.join(str(error).split())}", False
        if ok is False:
            print(f"{name} failed on rank {self.results.get('rank', 0)}: {detail}", file=sys.stderr, flush=True)
        self._record(**{name: {"ok": ok, "detail": detail}})
        return completed

    def _record(self, **results: Any) -> None:
        """Write the results so far. Child ranks share the folder, so only the process that started them writes."""
        self.results |= results
        if os.environ.setdefault("PLASOLVER_DOCTOR_PID", str(os.getpid())) == str(os.getpid()):
            write_text(self.folder / "results.json", json.dumps(self.results))


def _hardware() -> dict[str, Any]:
    gpus = [torch.cuda.get_device_properties(index) for index in range(torch.cuda.device_count())]
    return {
        "cpus": loky.cpu_count(),
        "threads": torch.get_num_threads(),
        "gpus": [f"{gpu.name} ({gpu.total_memory / 2**30:.0f} GiB)" for gpu in gpus] or driver_gpus(),
        "driver": driver_version(),
        "cuda": torch.version.cuda,
    }


def _workload(config: Config, recipe: Recipe) -> str:
    """What one update of one rank works on."""
    model = config["model"]
    sizes = ", ".join(f"{key} {value}" for key, value in model.items() if key != "kind" and type(value) is int)
    nodes = " to ".join(f"{count:,}" for count in sorted(set(config["data"]["mesh"]["nodes"])))
    meshes = f"of {nodes} nodes" if config["case"]["kind"] in ("plate", "cube") else "on the case's own meshes"
    return (
        f"case={config['case']['name']} scale={config['scale']} operator={config['operator']['kind']} "
        f"recipe={config['recipe']['name']}: {model['kind']} ({sizes}), "
        f"and on each rank a batch of {recipe.batch} problems {meshes}"
    )


if __name__ == "__main__":
    Checks(Path(sys.argv[1]), Path(sys.argv[2]) if sys.argv[2] else None, sys.argv[3:]).run()
