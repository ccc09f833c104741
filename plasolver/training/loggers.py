"""The loggers of a run. W&B never asks a question, and never ends a run."""

import netrc
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlparse

from lightning.pytorch.loggers import CSVLogger, Logger, WandbLogger

from plasolver.errors import choose


def is_logged_in() -> bool:
    """Whether W&B has a key, found without a prompt and without the network."""
    if os.environ.get("WANDB_API_KEY") or os.environ.get("WANDB_IDENTITY_TOKEN_FILE"):
        return True
    host = urlparse(os.environ.get("WANDB_BASE_URL", "https://api.wandb.ai")).netloc
    with suppress(OSError, netrc.NetrcParseError):
        return host in netrc.netrc(os.environ.get("NETRC", Path.home() / ".netrc")).hosts
    return False


class SafeWandbLogger(WandbLogger):
    """After its first failure it says so, and falls silent."""

    failed = False

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if not self.failed:
                print(f"warning: W&B failed, and the run goes on without it: {error}", file=sys.stderr)
            self.failed = True

    def _try(self, name: str, *arguments: Any, **keywords: Any) -> None:
        if not self.failed:
            with self._guarded():
                getattr(super(), name)(*arguments, **keywords)

    def log_hyperparams(self, params: Any) -> None:
        self._try("log_hyperparams", params)

    def log_metrics(self, metrics: Mapping[str, float], step: int | None = None) -> None:
        self._try("log_metrics", metrics, step)

    def log_image(self, key: str, images: list[Any], step: int | None = None, **kwargs: Any) -> None:
        self._try("log_image", key, images, step, **kwargs)

    def log_table(self, *arguments: Any, **keywords: Any) -> None:
        self._try("log_table", *arguments, **keywords)

    @property
    def experiment(self) -> Any:
        if not self.failed:
            with self._guarded():
                return super().experiment
        return None

    def close(self, succeeded: bool, model: Path | None = None) -> None:
        """End the W&B run. When online, the `model` of one that succeeded becomes an artifact."""
        if self._experiment is not None:
            with self._guarded():
                if succeeded and model and not self.failed and not self._experiment.offline:
                    self._experiment.log_artifact(model, name=f"model-{self._experiment.id}", type="model")
                self._experiment.finish(exit_code=0 if succeeded else 1)


def make_logger(config: Mapping[str, Any], folder: Path, run_id: str) -> Logger:
    return choose({"wandb": _wandb, "csv": _csv}, config["logger"]["kind"], "logger")(config, folder, run_id)


def _csv(config: Mapping[str, Any], folder: Path, run_id: str) -> Logger:
    return CSVLogger(folder, name="csv")


def _wandb(config: Mapping[str, Any], folder: Path, run_id: str) -> Logger:
    """Runs of a case share a group, and are tagged with their choices, so that physics and data stand side by side."""
    import wandb

    asked = os.environ.get("WANDB_MODE", "online")
    mode: Any = asked if asked != "online" or is_logged_in() else "offline"
    if mode != "online":
        os.environ.setdefault("WANDB_ERROR_REPORTING", "false")
    choices = [config["case"]["name"], config["loss"]["kind"], config["operator"]["kind"], config["recipe"]["name"]]
    options = config["logger"]
    return SafeWandbLogger(
        name=options["name"] or folder.name,
        save_dir=folder,
        id=run_id,
        project=options["project"],
        entity=options["entity"],
        group=options["group"] or config["case"]["name"],
        tags=[*choices, config["scale"], *options["tags"]],
        mode=mode,
        resume="allow" if mode == "online" else None,
        settings=wandb.Settings(console="off", quiet=True, init_timeout=30),
    )
