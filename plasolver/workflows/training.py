"""`plasolver train`: data, training, test, report."""

import os
import secrets
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import loky
import torch
import yaml
from lightning import Callback, Trainer

from plasolver.cases.case import SampleKey
from plasolver.errors import InputError
from plasolver.io.atomic import write_text
from plasolver.io.run import Run
from plasolver.networks.transolver import Transolver
from plasolver.operators.modal.operator import ModalOperator
from plasolver.operators.model_file import make_operator
from plasolver.operators.operator import Operator
from plasolver.operators.ranges import merge_ranges
from plasolver.reports.contours import comparison_image
from plasolver.solvers.linear.lapack import blas_threads
from plasolver.training.background import Background
from plasolver.training.checkpoints import Checkpoints, read_checkpoint
from plasolver.training.data import Trajectories, TrajectoryData
from plasolver.training.generation import Generator
from plasolver.training.loggers import SafeWandbLogger, destination, make_logger
from plasolver.training.memory import keep_freed_memory
from plasolver.training.module import OperatorModule
from plasolver.training.monitor import Monitor
from plasolver.training.recipe import Recipe
from plasolver.training.validation import WarmStartValidation
from plasolver.workflows.building import build, build_generator, whole_number
from plasolver.workflows.config import Config, load_config
from plasolver.workflows.generating import build_loss, deferred_blocks, needs_labels, scored_blocks
from plasolver.workflows.run_folder import check_resumable, check_usable, identity, locked, new_folder
from plasolver.workflows.testing import finish_run, stored_config
from plasolver.workflows.trainer import build_trainer
from plasolver.workflows.training_reduced import train_reduced

VALIDATIONS = 5
MIN_UPDATES_BETWEEN_VALIDATIONS = 20


def train(*overrides: str, config_dir: Path | None = None) -> Run | None:
    """Train an operator, test it against finite elements, and write the model and a report.

    Missing data is generated first, or during training. If `run.dir` holds a checkpoint, the run resumes from it.

    Args:
        *overrides: Settings as `KEY=VALUE`, as on the command line, such as `"case=p_cy"`, `"loss=data"` or
            `"trainer.max_steps=500"`.
        config_dir: A folder of your own configuration groups, which extend and replace the built-in ones.

    Returns:
        The finished `Run`, with its `folder`, test `metrics` and learning `curves`. With several ranks, all but the
        first return None. If the model is not fit for use, an `InputWarning` says so.

    Raises:
        InputError: If an override is not valid, or if `run.dir` is in use or holds a run with other settings.
        ConvergenceError: If the loss becomes non-finite, or a problem has no finite element solution.
    """
    config = load_config(overrides, config_dir)
    if config["operator"]["kind"] == "reduced":
        return train_reduced(config, overrides)
    recipe = build(Recipe, config["recipe"], "recipe", ignore=("name", "features"))
    generator = build_generator(config)
    trainer = build_trainer(config, recipe, generator.case.steps)
    module = OperatorModule(_operator(config, generator), build_loss(config), recipe, config["loss"]["teacher_forcing"])
    if not trainer.is_global_zero:  # it writes nothing, and reads a checkpoint only from a folder that was named
        return _train(config, generator, trainer, module, Path(config["run"]["dir"] or f"runs/{secrets.token_hex()}"))
    folder = Path(config["run"]["dir"] or new_folder(config))
    config["run"]["dir"] = str(folder)
    check_usable(folder, generator.store.path)
    with locked(folder):
        return _train(config, generator, trainer, module, folder)


def _operator(config: Config, generator: Generator) -> Operator:
    problem = generator.case.draw(SampleKey(generator.seed, "train", 0))
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(whole_number(config["seed"], "seed", 0))
        operator = make_operator(problem.mesh.dim, config["operator"], config["model"])
    operator.check_problem(problem)
    if config["operator"]["kind"] == "modal" and not config["recipe"]["whole_trajectories"]:
        raise InputError("recipe.whole_trajectories: operator=modal gives all steps at once, so this must be true.")
    if config["operator"]["kind"] == "modal" and config["loss"]["teacher_forcing"]:
        raise InputError("loss.teacher_forcing: operator=modal feeds no state to its network. Set it to false.")
    if config["compile"]:
        if not isinstance(operator.network, Transolver):
            raise InputError("compile: only model=transolver can be compiled. Set compile=false.")
        operator.network.compile_training()
    return operator


def _train(config: Config, generator: Generator, trainer: Trainer, module: OperatorModule, folder: Path) -> Run | None:
    store, checkpoint, is_first_rank = generator.store, folder / "last.ckpt", trainer.is_global_zero
    run_info = _run_info(config, generator, trainer, checkpoint)
    background = Background(generator)
    monitor = _add_callbacks(config, background, trainer, checkpoint, run_info)
    labels, workers = needs_labels(config), loader_workers(config, trainer)
    if is_first_rank:
        _announce(config, trainer, module, checkpoint)
        write_text(folder / "config.yaml", yaml.safe_dump(config, sort_keys=False))
    trajectories = Trajectories(
        store, module.operator.ansatz, module.recipe, generator.case.steps, labels, config["seed"], draw=generator.draw
    )
    keep_freed_memory()
    logger, run = make_logger(config, folder, run_info["id"]) if is_first_rank else None, None
    try:
        if logger:
            trainer.loggers = [logger]
            print(destination(logger), file=sys.stderr)
            logger.log_hyperparams(config)
        if labels:
            generator.fill(scored_blocks(store, "train"), quiet=not is_first_rank)
        resumed = checkpoint if checkpoint.exists() else None
        with background.generating(deferred_blocks(store), is_first_rank), _shared_cores(module.operator, workers):
            trainer.fit(module, datamodule=TrajectoryData(trajectories, workers), ckpt_path=resumed, weights_only=True)
        run = _finish(config, generator, trainer, module, monitor)
    finally:
        if isinstance(logger, SafeWandbLogger):
            logger.close(run is not None, folder / "model.pt")
    return run


def loader_workers(config: Config, trainer: Trainer) -> int:
    """By default one for each rank, or none if several ranks on the CPU leave no core free.

    There a worker would take a core from one rank at a time, and all the others would wait for that rank.
    """
    if (stated := config["data"]["loader_workers"]) is not None:
        return whole_number(stated, "data.loader_workers", 0)
    shares_cpu = trainer.strategy.root_device.type == "cpu" and trainer.num_devices > 1
    return 0 if shares_cpu and trainer.num_devices * torch.get_num_threads() >= loky.cpu_count() else 1


@contextmanager
def _shared_cores(operator: Operator, workers: int) -> Iterator[None]:
    """A modal update alternates small products in torch and in BLAS, while the loader fits the shape inputs.

    Idle threads of both libraries busy-wait, which makes it three times slower on two cores.
    """
    if not isinstance(operator, ModalOperator):
        yield
        return
    threads = torch.get_num_threads()
    torch.set_num_threads(max(threads - workers, 1))
    try:
        with blas_threads(1):
            yield
    finally:
        torch.set_num_threads(threads)


def _run_info(config: Config, generator: Generator, trainer: Trainer, checkpoint: Path) -> dict[str, Any]:
    """The id and settings that checkpoints record. A resumed run must match its checkpoint, and keeps its id.

    In a W&B sweep, the agent supplies the id through the environment.
    """
    derived = {
        "data store": generator.store.path.name,
        "ranks (trainer.devices x trainer.num_nodes)": trainer.world_size,
        "trainer.accumulate_grad_batches": trainer.accumulate_grad_batches,
        "trainer.precision": str(trainer.precision),
    }
    run_info = {"id": os.environ.get("WANDB_RUN_ID") or secrets.token_hex(6), "identity": identity(config, derived)}
    if not checkpoint.exists():
        return run_info
    saved = read_checkpoint(checkpoint)["run"]
    check_resumable(checkpoint, saved["identity"], identity(config, derived))
    return saved


def _add_callbacks(
    config: Config, background: Background, trainer: Trainer, checkpoint: Path, run_info: dict[str, Any]
) -> Monitor:
    options = config["trainer"]
    monitor = Monitor(
        whole_number(options["log_every_n_steps"], "trainer.log_every_n_steps"),
        options.get("enable_progress_bar") is not False,
    )
    checkpoints = None
    if options.get("enable_checkpointing") is not False:
        every = whole_number(config["checkpoint"]["every"], "checkpoint.every")
        checkpoints = Checkpoints(checkpoint, every, monitor, run_info)

    def stopping() -> bool:
        return bool(checkpoints.signal_received) if checkpoints else trainer.received_sigterm

    callbacks: list[Callback] = [monitor]
    if options.get("limit_val_batches") != 0:
        default_interval = max(
            trainer.max_steps // VALIDATIONS,
            MIN_UPDATES_BETWEEN_VALIDATIONS // (10 if config["recipe"]["whole_trajectories"] else 1),
        )
        intervals = [
            value for value in (config["validation"]["every"], options.get("val_check_interval")) if value is not None
        ]
        every = whole_number([*intervals, default_interval][0], "validation.every (or trainer.val_check_interval)")
        callbacks.append(WarmStartValidation(background, every, monitor, comparison_image, stopping))
    if checkpoints:
        callbacks.append(checkpoints)
    vars(trainer)["callbacks"].extend(callbacks)
    return monitor


def _announce(config: Config, trainer: Trainer, module: OperatorModule, checkpoint: Path) -> None:
    weights = sum(weight.numel() for weight in module.parameters())
    print(
        f"{'Resuming' if checkpoint.exists() else 'Training'} case={config['case']['name']} scale={config['scale']} "
        f"loss={config['loss']['kind']} operator={config['operator']['kind']} recipe={config['recipe']['name']}: "
        f"{weights:,} weights, {config['trainer']['max_steps']:,} updates, in {checkpoint.parent}",
        file=sys.stderr,
    )
    ranks, batch, accumulated = trainer.world_size, module.recipe.batch, trainer.accumulate_grad_batches
    print(
        f"Accelerator {trainer.strategy.root_device.type}, {ranks} rank{'s' * (ranks > 1)}, "
        f"precision {trainer.precision}, effective batch {batch * ranks * accumulated} "
        f"(recipe.batch {batch} x ranks {ranks} x accumulated batches {accumulated})",
        file=sys.stderr,
    )


def _finish(
    config: Config, generator: Generator, trainer: Trainer, module: OperatorModule, monitor: Monitor
) -> Run | None:
    operator, store = module.operator.float().to(trainer.strategy.root_device).eval(), generator.store
    generator.fill(store.blocks("train", "problems"), quiet=not trainer.is_global_zero)
    operator.ranges = merge_ranges(store.ranges("train"))
    operator.origin = {
        "config": stored_config(config),
        "loss": config["loss"]["kind"],
        "recipe": config["recipe"]["name"],
        "updates": trainer.global_step,
        "seconds": monitor.seconds,
    }
    return finish_run(operator, config, generator, monitor.curves, trainer.loggers, module.ranks)
