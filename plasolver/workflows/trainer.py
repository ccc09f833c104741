"""Lightning's Trainer, from the section `trainer`."""

import logging
import math
import os
import warnings
from typing import Any

import torch
from lightning import Trainer

from plasolver.errors import InputError, InputWarning
from plasolver.training.checkpoints import CheckedIO
from plasolver.training.recipe import Recipe
from plasolver.workflows.building import whole_number
from plasolver.workflows.config import Config
from plasolver.workflows.gpus import check_visible, idle_gpus, why_gpus_are_unusable
from plasolver.workflows.launch import Launch, detect_launch

# Plasolver sets these arguments of the Trainer itself. Each value says what to use instead.
RESERVED_ARGUMENTS = {
    "logger": "logger=wandb or logger=csv",
    "callbacks": "the run's own callbacks",
    "plugins": "the run's own plugins",
    "default_root_dir": "run.dir",
    "overfit_batches": "data.train=1",
    "check_val_every_n_epoch": "validation.every",
    "barebones": "logger=csv",
}
EXPECTED_WARNINGS = (
    "does not have many workers",
    "resuming from a checkpoint that ended",
    "LeafSpec",
    "worker processes in total",
)


def build_trainer(config: Config, recipe: Recipe, steps: int) -> Trainer:
    """The Trainer, still without callbacks and loggers, which need the rank. Sets `trainer.max_steps` in `config`."""
    launch = detect_launch(os.environ)
    config["trainer"] |= launch.defaults(config["trainer"])
    arguments: dict[str, Any] = dict(config["trainer"])
    _check(arguments)
    _check_accelerator(arguments)
    logging.getLogger("lightning.pytorch").setLevel(logging.WARNING)
    logging.getLogger("lightning.fabric").setLevel(logging.WARNING)
    for message in EXPECTED_WARNINGS:
        warnings.filterwarnings("ignore", f".*{message}")
    epochs, updates = arguments.pop("max_epochs", None), arguments.pop("max_steps")
    plugins: list[Any] = [plugin for plugin in (CheckedIO(), launch.environment()) if plugin]
    own = {"enable_checkpointing": False, "enable_progress_bar": False, "val_check_interval": None}
    defaults: Any = {"enable_model_summary": False, "use_distributed_sampler": False, "max_epochs": -1}
    try:
        trainer = Trainer(**defaults | arguments | own, logger=False, plugins=plugins)
    except Exception as error:
        raise InputError(f"trainer: {error}") from None
    launch.check(trainer.num_devices, arguments.get("num_nodes", 1))
    if trainer.is_global_zero:
        _warn_of_unused_hardware(trainer, launch, arguments["accelerator"])
    if epochs is not None:
        increments = (
            recipe.batch * recipe.steps_per_update(steps) * trainer.world_size * trainer.accumulate_grad_batches
        )
        by_epochs = math.ceil(whole_number(epochs, "trainer.max_epochs") * config["data"]["train"] * steps / increments)
        updates = min(by_epochs, updates or by_epochs)
    if not arguments.get("fast_dev_run"):
        trainer.fit_loop.epoch_loop.max_steps = whole_number(updates, "trainer.max_steps")
    config["trainer"]["max_steps"] = trainer.max_steps
    return trainer


def _check(arguments: dict[str, Any]) -> None:
    for name in arguments.keys() & RESERVED_ARGUMENTS.keys():
        raise InputError(f"trainer.{name}: cannot be set here. Its place is taken by {RESERVED_ARGUMENTS[name]}.")
    if (
        not str(arguments["strategy"]).startswith(("auto", "ddp"))
        or "spawn" in arguments["strategy"]
        or "fork" in arguments["strategy"]
    ):
        raise InputError(f'trainer.strategy: "{arguments["strategy"]}" is not supported. Choose: auto, ddp.')
    if str(arguments["precision"]) in ("16", "16-mixed", "16-true", "bf16-true"):
        raise InputError(
            "trainer.precision: 16 bits are too few for strains and small gradients. Use bf16-mixed or 32-true."
        )


def _check_accelerator(arguments: dict[str, Any]) -> None:
    """Lightning refuses these too, or fails on them later, but without the cause or the remedy."""
    accelerator, devices = arguments["accelerator"], arguments["devices"]
    on_cuda = accelerator in ("auto", "gpu", "cuda") and torch.cuda.is_available()
    on_mps = accelerator == "mps" or (accelerator in ("auto", "gpu") and torch.backends.mps.is_available())
    if on_mps and str(arguments["precision"]) in ("64", "64-true"):
        raise InputError(
            "trainer.precision: Apple's MPS has no float64. Use trainer.precision=32-true, or trainer.accelerator=cpu."
        )
    if accelerator in ("gpu", "cuda") and (cause := why_gpus_are_unusable()):
        raise InputError(f"trainer.accelerator: {cause}")
    if on_cuda and isinstance(devices, int | list):
        check_visible(devices if isinstance(devices, int) else len(devices), torch.cuda.device_count(), os.environ)


def _warn_of_unused_hardware(trainer: Trainer, launch: Launch, accelerator: str) -> None:
    messages = launch.unused(trainer.num_devices, trainer.num_nodes)
    if trainer.strategy.root_device.type == "cuda":
        messages += idle_gpus(trainer.num_devices, torch.cuda.device_count())
    elif accelerator == "auto" and (cause := why_gpus_are_unusable()):
        messages.append(f"training on the CPU: {cause}")
    for message in messages:
        warnings.warn(message, InputWarning, stacklevel=3)
