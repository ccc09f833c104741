"""Tables of scores, for the terminal and for reports."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

LABELS = {"displacement": "|u|", "mises": "Mises", "peeq": "PEEQ", "backstress_mises": "backstress"}
REMEDIES = {"direct": "Train for longer, or try operator=hybrid", "reduced": "Lower operator.error"}


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def text(self) -> str:
        widths = [max(map(len, column)) for column in zip(self.header, *self.rows, strict=True)]

        def line(cells: Sequence[str]) -> str:
            return "  ".join([cells[0].ljust(widths[0]), *map(str.rjust, cells[1:], widths[1:])])

        return "\n".join([line(self.header), line(["-" * width for width in widths]), *map(line, self.rows)])


def percent(fraction: float) -> str:
    return f"{100 * fraction:.2f}" if fraction >= 1e-3 else f"{100 * fraction:.2g}"


def score_tables(metrics: Mapping[str, Any]) -> list[Table]:
    titles = {
        "error": "operator",
        "error_std": "  its deviation",
        "error_l1": "  in L1",
        "error_without_network": "without network",
        "error_in_paper": "the paper (10,000 nodes)",
    }
    errors = [
        [title, *(percent(metrics[key][name]) for name in LABELS)] for key, title in titles.items() if metrics[key]
    ]
    counts, seconds = metrics["newton_iterations"], metrics["seconds"]
    methods = ("fem", "warm", "operator")
    return [
        Table(["error, %", *LABELS.values()], errors),
        Table(["start", *counts], [["Newton iterations", *(f"{count:.1f}" for count in counts.values())]]),
        Table(["method", *methods], [["seconds per trajectory", *(f"{seconds[name]:.3f}" for name in methods)]]),
    ]


def score_caption(metrics: Mapping[str, Any]) -> str:
    made = f" loss={metrics['loss']}: {metrics['updates']:,} updates" if metrics["weights"] else ": built"
    return (
        f"case={metrics['case']} scale={metrics['scale']} operator={metrics['operator']}{made} in "
        f"{metrics['seconds']['train']:.0f} s; means over {metrics['test_trajectories']} test trajectories."
    )


def verdict(metrics: Mapping[str, Any]) -> list[str]:
    """A warning, if the model is not fit for use."""
    if metrics.get("fit_for_use", True):
        return []
    error = metrics["error"]
    remedy = REMEDIES.get(metrics["operator"], "Train for longer")
    return [
        f"This model is not fit for use. On the test problems its error is {percent(error['mises'])} % in the Mises "
        f"stress and {percent(error['displacement'])} % in the displacement. {remedy}. It can still start the solver."
    ]


def score_text(metrics: Mapping[str, Any]) -> str:
    return "\n\n".join([score_caption(metrics), *(table.text() for table in score_tables(metrics)), *verdict(metrics)])


def comparison_table(runs: Mapping[str, Mapping[str, Any]]) -> Table:
    """A column for each run. Each error has that without network beside it."""

    def column(metrics: Mapping[str, Any]) -> dict[str, str]:
        counts, baseline = dict(metrics["newton_iterations"]), metrics["error_without_network"]
        warm = counts.pop("operator")
        omitted = "" if "default" in counts else ", default not counted"  # in the metrics of an earlier release
        return {
            **{key: str(metrics[key]) for key in ("case", "scale", "operator", "loss", "recipe", "weights", "updates")},
            **{
                f"{label} error, % (without network)": f"{percent(metrics['error'][name])} ({percent(baseline[name])})"
                for name, label in LABELS.items()
            },
            "Newton iterations (best classical)": f"{warm:.1f} ({min(counts.values()):.1f}{omitted})",
            **{f"seconds: {name}": f"{value:.3g}" for name, value in metrics["seconds"].items()},
        }

    columns = [column(metrics) for metrics in runs.values()]
    return Table(["run", *runs], [[title, *(column[title] for column in columns)] for title in columns[0]])
