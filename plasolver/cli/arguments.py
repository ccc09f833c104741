"""The commands and their arguments."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TextIO

from plasolver.cli import commands
from plasolver.methods import METHODS
from plasolver.studies import STUDIES

MODEL = "a model file, a run's folder, or the name of a shipped model"
DEVICE = "where a network runs: cpu (default), cuda, cuda:1 or mps"


def parse(argv: Sequence[str] | None) -> Namespace:
    parser = ArgumentParser("plasolver", description="Elastoplastic analysis by finite elements and neural operators.")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(run: Callable[[Namespace, TextIO], None], json: bool = True) -> ArgumentParser:
        subparser = subparsers.add_parser(run.__name__, help=run.__doc__, description=run.__doc__)
        subparser.set_defaults(run=run)
        if json:
            subparser.add_argument("--json", action="store_true", help="print the result as one JSON object")
        return subparser

    _add_solve(command(commands.solve))
    _add_reduce(command(commands.reduce))
    _add_predict(command(commands.predict))
    _add_calibrate(command(commands.calibrate))
    command(commands.inspect).add_argument("file", type=Path, metavar="FILE")
    _add_overrides(command(commands.train))
    _add_overrides(command(commands.generate))
    evaluate = command(commands.evaluate)
    evaluate.add_argument("model", metavar="MODEL", help=MODEL)
    _add_overrides(evaluate)
    compare = command(commands.compare)
    compare.add_argument("runs", nargs="+", type=Path, metavar="RUN", help="a run's folder")
    compare.add_argument("--out", type=Path, default=Path("comparison.html"), help="the report (default: %(default)s)")
    study = command(commands.study)
    study.add_argument("name", metavar="NAME", help=f"one of {', '.join(STUDIES)}")
    _add_overrides(study)
    command(commands.compile, json=False)
    doctor = command(commands.doctor)
    _add_overrides(doctor)
    doctor.add_argument("--timeout", type=float, metavar="SECONDS", help="the time limit of each check")

    # argparse takes no more positional arguments once it has met an option, so later overrides are left over.
    arguments, rest = parser.parse_known_args(argv)
    if rest and (not hasattr(arguments, "overrides") or any(word.startswith("-") for word in rest)):
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    arguments.overrides = [*getattr(arguments, "overrides", ()), *rest]
    return arguments


def _add_overrides(parser: ArgumentParser) -> None:
    parser.add_argument(
        "overrides", nargs="*", metavar="KEY=VALUE", help="such as case=p_cy loss=data trainer.devices=2"
    )
    parser.add_argument("--config-dir", type=Path, metavar="DIR", help="your own groups, laid over the built-in conf/")


def _add_solve(parser: ArgumentParser) -> None:
    parser.add_argument("problem", type=Path, metavar="PROBLEM", help="a problem file or a deck")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the folder for the results")
    parser.add_argument("--method", choices=METHODS, default="fem", help="default: %(default)s")
    parser.add_argument("--model", help=f"{MODEL} (default: general)")
    parser.add_argument("--solver", choices=("auto", "newton"), default="auto", help="default: %(default)s")
    parser.add_argument(
        "--start",
        choices=("default", "zero", "previous", "extrapolated", "elastic"),
        help="the initial guess of `fem`; `default` blends `extrapolated` and `elastic`",
    )
    parser.add_argument("--tol", type=float, default=1e-8, help="the relative residual (default: %(default)s)")
    parser.add_argument(
        "--element", choices=("standard", "bbar", "reduced", "incompatible"), help="in place of the problem's own"
    )
    parser.add_argument(
        "--every", type=int, default=1, metavar="N", help="keep the fields of every Nth row and the last"
    )
    parser.add_argument("--no-report", dest="report", action="store_false", help="write no report.html")
    parser.add_argument("--resume", action="store_true", help="go on from the last saved step in --out")
    parser.add_argument("--device", default="cpu", help=DEVICE)


def _add_reduce(parser: ArgumentParser) -> None:
    parser.add_argument("problem", type=Path, metavar="PROBLEM", help="a problem file or a deck")
    parser.add_argument("--out", type=Path, required=True, metavar="FILE", help="the model file to write")
    parser.add_argument("--error", type=float, default=0.01, help="the Mises error to meet (default: %(default)s)")


def _add_predict(parser: ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help=MODEL)
    parser.add_argument("problems", nargs="+", type=Path, metavar="PROBLEM", help="problem files or decks")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the folder for the table")
    parser.add_argument(
        "--history", nargs="+", type=Path, default=[], metavar="FILE", help="tables to replace the problem's own"
    )
    parser.add_argument("--fields", action="store_true", help="also write each problem's results, as solve does")
    parser.add_argument("--estimate", action="store_true", help="estimate each error, for about half a solve's time")
    parser.add_argument("--device", default="cpu", help=DEVICE)


def _add_calibrate(parser: ArgumentParser) -> None:
    parser.add_argument("tests", nargs="+", type=Path, metavar="TEST", help="a CSV file or a workbook for each test")
    parser.add_argument("--strain", required=True, metavar="COLUMN", help="the name of the column of total strain")
    parser.add_argument("--stress", required=True, metavar="COLUMN", help="the name of the column of stress")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the folder for the material and report")
    parser.add_argument("--backstresses", type=int, default=2, metavar="N", help="how many (default: %(default)s)")
    parser.add_argument("--nu", type=float, help="Poisson's ratio, which these tests do not measure (default: 0.3)")
    parser.add_argument("--modulus", type=float, metavar="E", help="hold Young's modulus at this value")
    parser.add_argument(
        "--strain-unit",
        choices=("ratio", "percent", "microstrain"),
        help="default: the unit in the file, or else ratio",
    )
    parser.add_argument("--engineering", action="store_true", help="convert engineering strain and stress to true")
