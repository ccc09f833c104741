"""The callback that validates by rollout and by finite element warm start."""

from collections.abc import Callable
from typing import Any

from lightning import Trainer
from lightning.pytorch.loggers import WandbLogger

from plasolver.evaluation.reference import read_reference
from plasolver.evaluation.scores import Score, predict, score, summarise
from plasolver.files.store import Store
from plasolver.mechanics.solution import Solution
from plasolver.training.module import OperatorModule
from plasolver.training.monitor import AfterUpdate, Monitor, is_due


class WarmStartValidation(AfterUpdate):
    """Logs the four errors beside those without network, and Newton iterations beside the best classical start.

    `picture` draws a prediction and its reference, for W&B.
    """

    def __init__(
        self,
        store: Store,
        correction: float,
        every: int,
        monitor: Monitor,
        picture: Callable[[Solution, Solution], Any],
    ) -> None:
        self.store, self.correction, self.every, self.monitor, self.picture = store, correction, every, monitor, picture

    def after_update(self, trainer: Trainer, module: OperatorModule) -> None:
        if not is_due(trainer, self.every):
            return
        self.monitor.take_measures(trainer, module)

        def score_one(index: int) -> Score:
            return score(module.operator, read_reference(self.store, "validation", index), self.correction)

        summary = summarise(module.ranks.spread(score_one, self.store.counts["validation"]))
        counts = summary["newton_iterations"]
        best = min(count for start, count in counts.items() if start != "operator")
        groups = {
            "error": summary["error"],
            "error_without_network": summary["error_without_network"],
            "newton_iterations": {"operator": counts["operator"], "best_classical": best},
        }
        values = {f"validation/{group}/{name}": v for group, named in groups.items() for name, v in named.items()}
        self.monitor.record(trainer, values)
        self.monitor.bar.set_postfix_str(f"Mises error {summary['error']['mises']:.2%}")
        if trainer.is_global_zero and isinstance(trainer.logger, WandbLogger):
            reference = read_reference(self.store, "validation", 0)
            image = self.picture(predict(module.operator, reference.problem), reference.solution)
            trainer.logger.log_image("validation/fields", [image], step=trainer.global_step)
