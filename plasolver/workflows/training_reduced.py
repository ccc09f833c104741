"""`plasolver train operator=reduced`: building the reduced model of a case's part, and scoring it like any other."""

import secrets
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

import yaml

from plasolver.cases.case import SampleKey
from plasolver.errors import InputError, InputWarning, listing
from plasolver.io.atomic import write_text
from plasolver.io.run import Run
from plasolver.operators.reduced.building import CHECKS, build_reduced, history_ranges
from plasolver.operators.reduced.operator import differences
from plasolver.training.loggers import SafeWandbLogger, destination, make_logger
from plasolver.training.ranks import Ranks
from plasolver.workflows.building import build_generator
from plasolver.workflows.config import Config
from plasolver.workflows.reducing import check_error, missed_error
from plasolver.workflows.run_folder import check_usable, locked, new_folder
from plasolver.workflows.testing import finish_run, stored_config

UNUSED_GROUPS = ("loss", "model", "recipe", "trainer", "compile", "checkpoint", "validation")


def train_reduced(config: Config, overrides: Sequence[str]) -> Run | None:
    """The part is that of the test problems. The training problems give the histories to build from and check on."""
    check_error(error := config["operator"]["error"], "operator.error")
    keys = [override.lstrip("+").partition("=")[0] for override in overrides]
    if unused := [key for key in keys if key.partition(".")[0] in UNUSED_GROUPS]:
        message = f"operator=reduced has no network, and is built in one process. It does not use {listing(unused)}."
        warnings.warn(message, InputWarning, stacklevel=3)
    generator = build_generator(config)
    part, other = (generator.draw("validation", index) for index in range(2))
    if differing := differences(part, other):
        raise InputError(
            f"operator: reduced serves one part, but the problems of this case differ in their "
            f"{' and '.join(differing)}. Fix that, choose a case such as p_cy, or use operator=modal."
        )
    histories = [
        generator.case.draw(SampleKey(generator.seed, "train", index)).history
        for index in range(max(generator.store.counts["train"], 2 * CHECKS))
    ]
    ranges = history_ranges(part, histories)
    folder = Path(config["run"]["dir"] or new_folder(config))
    config["run"]["dir"] = str(folder)
    check_usable(folder, generator.store.path)
    with locked(folder):
        if (folder / "last.ckpt").exists():
            raise InputError(f"{folder}: holds the run of another operator. Set another run.dir.")
        print(f"Building case={config['case']['name']} operator=reduced, in {folder}", file=sys.stderr)
        write_text(folder / "config.yaml", yaml.safe_dump(config, sort_keys=False))
        logger, run = make_logger(config, folder, secrets.token_hex(6)), None
        try:
            print(destination(logger), file=sys.stderr)
            logger.log_hyperparams(config)
            model = build_reduced(part, iter(histories[CHECKS:]), iter(histories), error, progress=True)
            model.ranges, model.origin["config"] = ranges, stored_config(config)
            if not model.origin["meets_error"]:
                warnings.warn(missed_error(model), InputWarning, stacklevel=3)
            run = finish_run(model, config, generator, [], [logger], Ranks())
        finally:
            if isinstance(logger, SafeWandbLogger):
                logger.close(run is not None, folder / "model.pt")
    return run
