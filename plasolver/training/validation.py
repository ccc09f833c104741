"""The callback that validates by rollout and by finite element warm start."""

import sys
import time
from collections.abc import Callable
from typing import Any

from lightning import Trainer
from lightning.pytorch.loggers import WandbLogger

from plasolver.evaluation.reference import read_reference
from plasolver.evaluation.scores import Score, predict, score, summarise
from plasolver.mechanics.solution import Solution
from plasolver.training.background import Background
from plasolver.training.module import OperatorModule
from plasolver.training.monitor import AfterUpdate, Monitor, is_due
from plasolver.training.ranks import Ranks

# Seconds between checks for labels that are being generated.
POLL_SECONDS = 0.1


class WarmStartValidation(AfterUpdate):
    """Logs the four errors with and without the network, and Newton iterations from each kind of initial guess.

    `plot` draws a prediction beside its reference, for W&B. When `stopping` is true on any rank, validation is
    abandoned so that the checkpoint is not delayed. The resumed run then repeats it.
    """

    def __init__(
        self,
        background: Background,
        every: int,
        monitor: Monitor,
        plot: Callable[[Solution, Solution], Any],
        stopping: Callable[[], bool],
    ) -> None:
        self.background, self.every, self.monitor = background, every, monitor
        self.plot, self.stopping, self._pending = plot, stopping, False
        self.store, self.correction = background.generator.store, background.generator.correction

    def on_train_start(self, trainer: Trainer, module: Any) -> None:
        super().on_train_start(trainer, module)
        validated = {row["update"] for row in self.monitor.curves if "validation/error/mises" in row}
        self._pending = trainer.global_step not in {0, *validated}

    def on_train_batch_start(self, trainer: Trainer, module: Any, batch: Any, batch_idx: int) -> None:
        if self._pending:
            self._pending = False
            self.after_update(trainer, module)

    def after_update(self, trainer: Trainer, module: OperatorModule) -> None:
        if not is_due(trainer, self.every):
            return
        self.monitor.log_training_metrics(trainer, module)
        scores = self._scores(module) if self._wait_for_labels(trainer, module.ranks) else None
        if scores:
            self._record(trainer, module, summarise(scores))

    def _wait_for_labels(self, trainer: Trainer, ranks: Ranks) -> bool:
        """Wait until every rank sees the labels. Returns False if the run is stopped first."""
        blocks = self.store.blocks("validation", "problems") + self.store.blocks("validation", "labels")
        announced = False
        while not ranks.maximum(int(self.stopping())):
            if all(ranks.map(lambda _: self.background.has(blocks), ranks.size)):
                return True
            if not announced and trainer.is_global_zero:
                self.monitor.bar.write("Validation is waiting for its labels.", sys.stderr)
            announced = True
            time.sleep(POLL_SECONDS)
        return False

    def _scores(self, module: OperatorModule) -> list[Score] | None:
        def score_one(index: int) -> Score:
            if self.stopping():
                return {}
            return score(module.operator, read_reference(self.store, "validation", index), self.correction)

        scores = module.ranks.map(score_one, self.store.counts["validation"])
        return scores if all(scores) else None

    def _record(self, trainer: Trainer, module: OperatorModule, summary: dict[str, Any]) -> None:
        counts = summary["newton_iterations"]
        best = min(count for guess, count in counts.items() if guess != "operator")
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
            image = self.plot(predict(module.operator, reference.problem), reference.solution)
            trainer.logger.log_image("validation/fields", [image], step=trainer.global_step)
