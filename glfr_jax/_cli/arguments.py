"""The command line's arguments."""

import argparse
import itertools
import re
from collections.abc import Sequence
from typing import Any, NoReturn

from glfr_jax._core.version import VERSION

FILE_OPTIONS = {
    "strength": "the strength's column or group; without FILE, its file",
    "stress": "the stress's column or group; without FILE, its file",
    "group": "a long table's column of groups",
    "value": "the column of values",
    "observed": "the column that is 1, yes or TRUE for a failure",
    "censored": "the column that is 1, yes or TRUE for a censored value",
    "failure_value": "the flag that means a failure, if it is another",
    "counts": "the column that says how many units a row stands for",
    "removed": "the column of progressive removals",
    "rank": "the column of record ranks",
    "records": "upper or lower, if the values are records",
    "decimal": "the decimal mark, '.' or ',', where the file leaves it open",
    "sheet": "a workbook's sheet",
    "encoding": "the text encoding, if names come out wrong",
}
SIDE_OPTIONS = ("value", "observed", "censored", "failure_value", "counts", "removed", "rank")
EXAMPLES = ("jute", "carbon_fibre", "record_example")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"glfr: error: {message}. See '{self.prog} --help'.\n")


def flag_of(option: str) -> str:
    return f"--{option.replace('_', '-')}"


def with_flags(message: str) -> str:
    """The library names its options as keywords. Here they are flags."""
    message = message.replace("options strength and stress", "options --strength and --stress")
    message = re.sub(r"option (\w+) for one side", r"option --strength-\1 or --stress-\1", message)
    message = message.replace("for one side.", "for one side, as in --strength-observed.")
    options = "|".join([*FILE_OPTIONS, "ignore"])
    return re.sub(rf"(?<=\boption )({options})\b", lambda found: flag_of(found[1]), message)


def reading_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """As `read_samples` takes them."""
    options = {name: getattr(arguments, name) for name in (*FILE_OPTIONS, "ignore")}
    for name in SIDE_OPTIONS:
        own = {side: getattr(arguments, f"{side}_{name}") for side in ("strength", "stress")}
        if any(own.values()):
            options[name] = {side: value or options[name] for side, value in own.items()}
    return options


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def _assignments(text: str) -> list[tuple[str, float]]:
    try:
        return [
            (name.strip(), float(value)) for name, value in (p.split("=") for p in _names(text))
        ]
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"expected name=value pairs such as a=1,b=2, not {text!r}"
        ) from None


def _add_fit(commands: Any) -> Any:
    fit = commands.add_parser(
        "fit", help="fit two samples, and give R with an interval", allow_abbrev=False
    )
    fit.add_argument(
        "files",
        nargs="*",
        metavar="FILE",
        help="both sides; or the strength's file, then the stress's",
    )
    fit.add_argument(
        "--example", type=str.lower, choices=EXAMPLES, help="built-in data, instead of FILE"
    )
    model = fit.add_argument_group("model").add_argument
    model(
        "--family", default="glfr", help="such as glfr (the default), weibull, lognormal or normal"
    )
    model("--stress-family", metavar="FAMILY", help="if it differs from the strength's")
    model(
        "--shared",
        type=_names,
        action="extend",
        default=[],
        metavar="a,b",
        help="parameters common to both sides",
    )
    model(
        "--fixed",
        type=_assignments,
        action="extend",
        default=[],
        metavar="a=1,b=2",
        help="known parameters",
    )
    model("--estimator", default="mle", metavar="NAME", help="mle (the default), spacings, ...")
    result = fit.add_argument_group("result").add_argument
    result("-s", type=int, default=1, help="how many components must hold (default 1)")
    result("-k", type=int, default=1, help="out of how many (default 1)")
    result("--safety-factor", type=float, default=1.0, metavar="C", help="multiply the stress by C")
    result(
        "--interval",
        default="auto",
        metavar="METHOD",
        help="auto (the default), profile, logit, wald, bca, ... or none",
    )
    result("--level", type=float, default=0.95, help="the confidence level (default 0.95)")
    result("--side", type=str.lower, choices=("two-sided", "lower", "upper"), default="two-sided")
    result("--seed", type=int, default=0, help="for resampling and NUTS")
    result("--bayes", action="store_true", help="add Lindley, Tierney-Kadane and NUTS")
    result(
        "--check", action="store_true", help="add goodness-of-fit tests and the distribution-free R"
    )
    result("--compare", action="store_true", help="add a ranking of all the families")
    result("--plot", metavar="FILE", help="save a one-page overview (png, pdf or svg)")
    result("--json", action="store_true", help="print JSON instead of text")
    reading = fit.add_argument_group("reading files")
    for name, description in FILE_OPTIONS.items():
        reading.add_argument(flag_of(name), metavar="NAME", help=description)
    reading.add_argument(
        "--ignore", action="append", metavar="NAME", help="a column to leave out without a warning"
    )
    for_one = fit.add_argument_group("the same, for one side")
    for side, name in itertools.product(("strength", "stress"), SIDE_OPTIONS):
        for_one.add_argument(flag_of(f"{side}_{name}"), metavar="NAME")
    return fit


def _add_simulate(commands: Any) -> Any:
    simulate = commands.add_parser(
        "simulate", help="run or resume a Monte Carlo study", allow_abbrev=False
    )
    simulate.add_argument("study", metavar="STUDY.toml")
    simulate.add_argument("--out", metavar="DIR", help="save finished chunks and the table here")
    simulate.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    simulate.add_argument(
        "--format", type=str.lower, choices=("text", "csv", "markdown", "latex"), default="text"
    )
    simulate.add_argument("--quiet", action="store_true", help="show no progress bar")
    return simulate


def build_parser() -> tuple[argparse.ArgumentParser, dict[str, Any]]:
    """The parser, and that of each command."""
    parser = _Parser(
        prog="glfr", description="Stress-strength reliability: R = P(stress < strength)."
    )
    parser.add_argument("--version", action="version", version=f"glfr {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True)
    by_name = {"fit": _add_fit(commands), "simulate": _add_simulate(commands)}
    for command in by_name.values():
        command.add_argument(
            "--no-cache", action="store_true", help="keep no compiled code on disk"
        )
    return parser, by_name


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser, commands = build_parser()
    arguments, fit = parser.parse_args(argv), commands["fit"]
    if arguments.command == "fit":
        given = [name for name, value in reading_options(arguments).items() if value is not None]
        sides = [name for name in given if name in ("strength", "stress")]
        if arguments.example and (arguments.files or given):
            fit.error("--example takes the place of FILE and of the options for reading it")
        if not arguments.example and (len(arguments.files), len(sides)) not in (
            (1, 0),
            (1, 1),
            (1, 2),
            (2, 0),
            (0, 2),
        ):
            fit.error(
                "give one FILE with both sides, two files (strength, then stress), or --example"
            )
        if len(dict(arguments.fixed)) < len(arguments.fixed):
            fit.error("--fixed names a parameter twice")
    return arguments
