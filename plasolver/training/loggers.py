"""The loggers of a run. W&B never prompts for input, never ends a run, and never blocks it for long."""

import os
import shlex
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from lightning.pytorch.loggers import CSVLogger, Logger, WandbLogger

from plasolver.errors import choose
from plasolver.training.wandb_server import Status, find_key, read_settings, server_status

# Seconds to wait for the server's first answer.
SERVER_TIMEOUT = 5.0
# Seconds to wait for a run to open and for its last uploads, and between writes to disk. W&B's settings override them.
WANDB_TIMES = {"init_timeout": 20.0, "finish_timeout": 30.0, "x_transaction_log_flush_interval": 1.0}
STEP = "trainer/global_step"


def is_logged_in() -> bool:
    """Whether W&B has a key, found without a prompt and without the network."""
    settings = read_settings()
    return bool(find_key(settings) or settings.identity_token_file)


def check_wandb(timeout: float) -> tuple[bool, str]:
    """Whether W&B is usable as it is configured, and one line that says how.

    Being offline for lack of a key, or by choice, counts as usable and makes no network call.
    """
    status = server_status(timeout)
    return status.as_configured, status.reason


class SafeWandbLogger(WandbLogger):
    """If the run cannot be opened online, it is opened offline. After any other failure it warns, and logs no more."""

    failed = False
    status = Status("online", "online")

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if not self.failed:
                _print_note(f"warning: W&B failed, and the run goes on without it: {error}")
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
        if self._experiment is None and not self.failed:
            with self._guarded():
                self._open()
        return None if self.failed else self._experiment

    def _open(self) -> Any:
        import wandb

        self._wandb_init.pop("anonymous", None)  # Lightning passes it, and W&B warns that it has no effect
        own = read_settings()
        seconds: dict[str, Any] = {
            name: getattr(own, name) if name in own.model_fields_set else default
            for name, default in WANDB_TIMES.items()
            if hasattr(own, name)
        }
        self._wandb_init["settings"] = wandb.Settings(
            base_url=own.base_url, console="off", quiet=True, finish_timeout_raises=True, **seconds
        )
        try:
            return super().experiment
        except Exception as error:
            if not self.status.online:
                raise
            self.status = Status("offline", f"offline, because the run could not be opened online ({error})", False)
        wandb.teardown()  # W&B's service still holds the id of the run that failed to open
        self._wandb_init["mode"] = "offline"
        return super().experiment

    def destination(self) -> str:
        """Where the run is logged, in one line."""
        run = self.experiment
        if run is None:
            return "W&B is not logging."
        if self.status.online:
            return f"W&B is logging online, to {run.url}"
        place = "" if run.disabled else f". It is logging to {self._folder}"
        return f"W&B is {self.status.reason}{place}"

    def catch_up(self, curves: Sequence[Mapping[str, float]]) -> None:
        """When online, log the rows of earlier jobs that have not reached the server."""
        if not curves or self.experiment is None or not self.status.online:
            return
        with self._guarded():
            summary = dict(self.experiment.summary)
            last = summary.get(STEP, -1)
            for row in curves:
                values = {key: value for key, value in row.items() if key not in ("update", "seconds")}
                arrived = all(summary.get(key) == value for key, value in values.items())
                if row["update"] > last or (row["update"] == last and not arrived):
                    self.log_metrics(values, int(row["update"]))

    def close(self, succeeded: bool, model: Path | None = None) -> None:
        """End the W&B run, and say how to upload whatever has not reached the server.

        When online, the `model` of a run that succeeded becomes an artifact.
        """
        run = self._experiment
        if run is None:
            return
        # `log_artifact` queries the server, and would block if the server did not answer.
        if succeeded and model and not self.failed and not run.offline and self._server_answers():
            with self._guarded():
                run.log_artifact(model, name=f"model-{run.id}", type="model")
        finished = False
        with self._guarded(), suppress(TimeoutError):
            run.finish(exit_code=0 if succeeded else 1)
            finished = True
        if self.status.mode == "disabled":
            return
        if finished and not run.offline and not _upload_aborted(run):
            with suppress(OSError):  # W&B's own marker file, which makes `wandb sync` skip this job
                Path(f"{run.settings.sync_file}.synced").touch()
            return
        lead = "W&B logged offline" if run.offline else "warning: W&B's server has not received all of this run"
        _print_note(f"{lead}. To upload it: wandb sync --include-online {shlex.quote(str(self._folder))}")

    def _server_answers(self) -> bool:
        status = server_status(SERVER_TIMEOUT)
        if not status.as_configured:
            _print_note(f"warning: the model is not uploaded as an artifact. W&B is {status.reason}.")
        return status.as_configured

    @property
    def _folder(self) -> Path:
        return Path(self.save_dir or ".", "wandb")


def make_logger(config: Mapping[str, Any], folder: Path, run_id: str) -> Logger:
    return choose({"wandb": _wandb, "csv": _csv}, config["logger"]["kind"], "logger")(config, folder, run_id)


def destination(logger: Logger) -> str:
    """Where `logger` writes, in one line."""
    if isinstance(logger, SafeWandbLogger):
        return logger.destination()
    return f"W&B is not used. CSV files go to {logger.log_dir}"


def _csv(config: Mapping[str, Any], folder: Path, run_id: str) -> Logger:
    return CSVLogger(folder, name="csv")


def _wandb(config: Mapping[str, Any], folder: Path, run_id: str) -> Logger:
    """Runs of a case share a group, and are tagged with their choices, so that physics and data stand side by side."""
    status = server_status(SERVER_TIMEOUT)
    if not status.online:
        os.environ.setdefault("WANDB_ERROR_REPORTING", "false")
    choices = [config["case"]["name"], config["loss"]["kind"], config["operator"]["kind"], config["recipe"]["name"]]
    options = config["logger"]
    logger = SafeWandbLogger(
        name=options["name"] or folder.name,
        save_dir=folder,
        id=run_id,
        project=options["project"],
        entity=options["entity"],
        group=options["group"] or config["case"]["name"],
        tags=[*choices, config["scale"], *options["tags"]],
        mode=status.mode,
        resume="allow",  # offline too, so that `wandb sync` appends each job to the one before it
    )
    logger.status = status
    return logger


def _upload_aborted(run: Any) -> bool:
    """Whether the client stopped sending metrics before the end. `finish` succeeds all the same; only its log tells."""
    try:
        return b"filestream: fatal error" in Path(run.settings.log_internal).read_bytes()
    except OSError:
        return True


def _print_note(line: str) -> None:
    print(line, file=sys.stderr)
