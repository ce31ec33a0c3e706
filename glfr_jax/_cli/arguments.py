"""This module defines and checks the command line's arguments."""

import argparse
import itertools
import math
import shlex
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from glfr_jax._runtime.version import VERSION

FILE_OPTIONS = {
    "strength": "the strength's column or group; without FILE, its file",
    "stress": "the stress's column or group; without FILE, its file",
    "group": "a long table's column of groups",
    "value": "the column of values",
    "observed": "the column that is 1, yes or TRUE for a failure",
    "censored": "the column that is 1, yes or TRUE for a censored value",
    "failure_value": "the flag that means a failure, if it is another",
    "survivor_value": "the mode or flag that means no failure, such as 0 beside the causes 1 and 2",
    "counts": "the column that says how many units a row stands for",
    "tested": "a go/no-go table's column of the numbers tested",
    "failed": "its column of the numbers that failed",
    "go_no_go": "true if a failure lies anywhere below its value; false if exactly there",
    "removed": "the column of progressive removals",
    "rank": "the column of record ranks",
    "records": "upper or lower, if the values are records",
    "end": "the column of the intervals' upper ends",
    "left_censored": "the column that is 1, yes or TRUE where a value is only an upper limit",
    "truncated_below": "a limit of truncation, or the name of a column of them",
    "truncated_above": "likewise",
    "step": "the step to which the values were rounded",
    "design": "a sample's class with its settings, such as 'Records(k=2)'",
    "skip_lines": "lines to leave out, such as 12,15-17",
    "keep_lines": "lines that are data, though they look like closing rows, rejects or outliers",
    "unit": "the unit to convert to, such as MPa; by default the strength's",
    "decimal": "the decimal mark, '.' or ',', where the file leaves it open",
    "sheet": "a workbook's sheet",
    "encoding": "the text encoding, if names come out wrong",
}
# These options can be given for one side, and map to their names there. "value" becomes "column",
# because --stress-value gives a constant.
SIDE_OPTIONS = {"value": "column"} | {
    name: name
    for name in (
        *("observed", "censored", "failure_value", "counts", "removed", "rank", "end"),
        *("left_censored", "truncated_below", "truncated_above", "step", "design"),
        *("tested", "failed", "skip_lines", "keep_lines"),
    )
}
_METAVARS = {
    "survivor_value": "CODE",
    "go_no_go": "true|false",
    "skip_lines": "LINES",
    "keep_lines": "LINES",
}
NOT_DEMONSTRATED = 3
EXAMPLES = ("jute", "carbon_fibre", "record_example")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"glfr: error: {message}. See '{self.prog} --help'.\n")


def flag_of(option: str) -> str:
    """Return an option's flag, such as `--skip-lines` for `skip_lines`."""
    return f"--{option.replace('_', '-')}"


def as_flags(option: str, for_one_side: bool) -> str:
    """Return the flag or flags by which a file reader's message should name an option."""
    if not for_one_side or option not in SIDE_OPTIONS:
        return flag_of(option)
    return " or ".join(flag_of(f"{side}_{SIDE_OPTIONS[option]}") for side in ("strength", "stress"))


def reading_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the options for reading files, as `read_samples` takes them."""
    options = {name: getattr(arguments, name) for name in (*FILE_OPTIONS, "ignore")}
    for name, own_name in SIDE_OPTIONS.items():
        own = {side: getattr(arguments, f"{side}_{own_name}") for side in ("strength", "stress")}
        if any(own.values()):
            options[name] = {side: value or options[name] for side, value in own.items()}
    return options


def _names(text: str) -> list[str]:
    """Split text at its commas, and drop the empty parts."""
    return [name.strip() for name in text.split(",") if name.strip()]


def _numbers(text: str) -> list[float]:
    try:
        return list(map(float, _names(text)))
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected numbers with commas, not {text!r}") from None


def _assignments(text: str) -> list[tuple[str, float]]:
    """Parse text such as `a=1,b=2` into pairs of a name and a number."""
    try:
        pairs = [pair.split("=") for pair in _names(text)]
        return [(name.strip(), float(value)) for name, value in pairs]
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"expected name=value pairs such as a=1,b=2, not {text!r}"
        ) from None


def _values(text: str) -> list[tuple[str, float | str]]:
    """Parse text such as `a=1,b=dry` into pairs of a name and a number or a level."""

    def value(word: str) -> float | str:
        """Return a number only if it spells the same word, since 007 and 1.10 may be levels."""
        try:
            is_plain = f"{float(word):.15g}" == word and math.isfinite(float(word))
        except ValueError:
            return word
        return float(word) if is_plain else word

    pairs = [pair.partition("=") for pair in _names(text)]
    if not pairs or not all(name and word for name, _, word in pairs):
        raise argparse.ArgumentTypeError(f"expected pairs such as temp_c=130, not {text!r}")
    return [(name.strip(), value(word.strip())) for name, _, word in pairs]


_FIT_EXAMPLES = """examples:
  Is R >= 0.999 demonstrated under a load of 450, whatever the family? With a page to file:
    glfr fit strengths.csv --stress-value 450 --require 0.999 --report report.html
  The A- and B-basis values of a Weibull law:
    glfr fit strengths.csv --family weibull --basis
  Those at 130 degrees, from an accelerated test:
    glfr fit lives.csv --family weibull --depends 'arrhenius(temp_c)' --at temp_c=130 --basis
  R with an interval, from a file with the columns strength and stress:
    glfr fit tests.csv --family lognormal"""


def _add_common(fit: Any) -> None:
    add = fit.add_argument_group("common options").add_argument
    add("--stress-value", type=float, metavar="X", help="a constant stress, in place of data")
    add(
        "--family",
        help="such as weibull, gamma or 'shifted(weibull)'. Without one, --require, --solve-for "
        "and --basis are judged across families, and all else is for glfr",
    )
    add(
        "--require",
        type=float,
        metavar="R",
        help=f"is R demonstrated? If not, say what would do, and exit with {NOT_DEMONSTRATED}",
    )
    add("--solve-for", type=float, metavar="R", help="add the largest load and safety factor for R")
    add("--basis", action="store_true", help="add the A- and B-basis values")
    add("--level", type=float, default=0.95, help="the confidence level (default 0.95)")
    add("--compare", action="store_true", help="add a ranking of families")
    add("--report", metavar="FILE", help="save a self-contained HTML report")
    add("--json", action="store_true", help="print JSON instead of text")


def _add_model(fit: Any) -> None:
    add = fit.add_argument_group("model").add_argument
    several = {"action": "extend", "default": []}
    add("--strength-family", metavar="FAMILY", help="name the family of the strength alone")
    add("--stress-family", metavar="FAMILY", help="name the family of the stress alone")
    add("--shared", type=_names, **several, metavar="a,b", help="parameters common to both sides")
    add(
        "--fixed",
        type=_assignments,
        **several,
        metavar="a=1,b=2",
        help="known parameters; also stress_mean and stress_sd",
    )
    add("--strength-value", type=float, metavar="X", help="a constant strength, in place of data")
    for side, kinds in (("strength", "--strengths"), ("stress", "--stresses")):
        add(f"--{side}-moments", type=_numbers, metavar="N,MEAN,SD", help="in place of normal data")
        alone = ". Each acts alone: they are not added" if side == "stress" else ""
        description = f"kinds of {side}: FILE's columns or groups{alone}"
        add(kinds, type=_names, metavar="A,B", help=description)
    add(
        "--depends",
        **several,
        nargs=1,
        metavar="NAME=FORMULA",
        help="such as 'scale=arrhenius(temp_c) + log(volts)'; without NAME=, of the strength's "
        "mu or scale",
    )
    add("--batch", metavar="COLUMN", help="add a batch effect on the strength's mu or scale")
    add("--size", metavar="COLUMN", help="the strength follows the weakest-link law in it")
    add("--at", type=_values, **several, metavar="a=1,b=dry", help="the covariates in service")
    add("--modes", metavar="COLUMN", help="the column of failure modes, if it is not found")
    add("--copula", metavar="NAME", help="for pairs: gaussian, clayton, gumbel, frank or fgm")
    add(
        "--estimator",
        default="mle",
        metavar="NAME",
        help="mle (the default), spacings, two_step, ...",
    )
    add(
        "--families",
        type=_names,
        metavar="A,B",
        help="those to judge across or compare, or sets such as engineering",
    )


def _add_results(fit: Any) -> None:
    add = fit.add_argument_group("more results").add_argument
    add("-s", type=int, default=1, help="how many components must hold (default 1)")
    add("-k", type=int, default=1, help="out of how many (default 1)")
    add("--system", metavar="TEXT", help="instead of -s and -k, such as 'Consecutive(3, 7)'")
    add("--truncated", action="store_true", help="R for the truncated laws, not the whole ones")
    add("--safety-factor", type=float, default=1.0, metavar="C", help="multiply the stress by C")
    add(
        "--interval",
        default="auto",
        metavar="METHOD",
        help="auto (the default), across_families, profile, logit, bca, ... or none",
    )
    add("--side", type=str.lower, choices=("two-sided", "lower", "upper"), help="of the interval")
    add("--seed", type=int, default=0, help="for resampling and NUTS")
    add(
        "--until",
        metavar="COLUMN",
        help="with --require: the covariate's value up to which it holds",
    )
    add("--tested-at", type=float, metavar="X", help="with --require: how many must survive X")
    add(
        "--quantile",
        type=_numbers,
        action="extend",
        default=[],
        metavar="P",
        help="add the strength's quantiles; or the stress's, if only it is given",
    )
    add("--prior", type=str.lower, choices=("reciprocal", "jeffreys"), help="for --bayes")
    add("--bayes", action="store_true", help="add Lindley, Tierney-Kadane and NUTS")
    add(
        "--check", action="store_true", help="add goodness-of-fit tests and the distribution-free R"
    )
    add("--plot", metavar="FILE", help="save a one-page overview (png, pdf or svg)")


def _add_reading(fit: Any) -> None:
    add = fit.add_argument_group(
        "reading files",
        "Most of these can be given for one side, as in --strength-censored or --stress-counts.\n"
        "For --value, that is --strength-column or --stress-column.",
    ).add_argument
    add("--example", type=str.lower, choices=EXAMPLES, help="built-in data, instead of FILE")
    for name, description in FILE_OPTIONS.items():
        add(flag_of(name), metavar=_METAVARS.get(name, "NAME"), help=description)
    add("--ignore", action="append", metavar="NAME", help="a column to leave out without a warning")
    for side, name in itertools.product(("strength", "stress"), SIDE_OPTIONS.values()):
        add(flag_of(f"{side}_{name}"), help=argparse.SUPPRESS)


def _add_fit(commands: Any) -> Any:
    fit = commands.add_parser(
        "fit",
        help="give R with its bound, from measured strengths and stresses",
        usage="glfr fit [FILE ...] [options]",
        description=_FIT_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    fit.add_argument(
        "files",
        nargs="*",
        metavar="FILE",
        help="one or both sides; or the strength's file, then the stress's",
    )
    for add in (_add_common, _add_model, _add_results, _add_reading):
        add(fit)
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
    """Return the main parser, and each command's parser by its name."""
    parser = _Parser(
        prog="glfr", description="Stress-strength reliability: R = P(stress < strength)."
    )
    parser.add_argument("--version", action="version", version=f"glfr {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True)
    by_name = {"fit": _add_fit(commands), "simulate": _add_simulate(commands)}
    by_name["validate"] = commands.add_parser(
        "validate", help="print published values beside ours, in Markdown", allow_abbrev=False
    )
    for command in by_name.values():
        command.add_argument(
            "--no-cache", action="store_true", help="keep no compiled code on disk"
        )
    return parser, by_name


def _check_fit_arguments(arguments: argparse.Namespace, fit: argparse.ArgumentParser) -> None:
    """Exit with a usage error if the arguments of `glfr fit` do not go together."""
    given = [name for name, value in reading_options(arguments).items() if value is not None]
    if arguments.example and (arguments.files or given):
        fit.error("--example takes the place of FILE and of the options for reading it")
    names_a_side = "strength" in given or "stress" in given
    has_data = arguments.example or arguments.files or names_a_side
    is_known = arguments.fixed or arguments.strength_moments or arguments.stress_moments
    most_files = 1 if names_a_side else 2
    if not (has_data or is_known) or len(arguments.files) > most_files:
        fit.error("give one FILE with both sides, two files (strength, then stress), or --example")
    if arguments.tested_at is not None and arguments.require is None:
        fit.error("--tested-at needs --require")
    if arguments.until and arguments.require is None:
        fit.error("--until needs --require")
    if len(dict(arguments.at)) < len(arguments.at):
        fit.error("--at names a covariate twice")
    if len(dict(arguments.fixed)) < len(arguments.fixed):
        fit.error("--fixed names a parameter twice")


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """Return the checked arguments. Their `command_line` is the whole command, as one string."""
    parser, commands = build_parser()
    arguments = parser.parse_args(argv)
    words = sys.argv[1:] if argv is None else argv
    arguments.command_line = shlex.join(["glfr", *words])
    if arguments.command == "fit":
        _check_fit_arguments(arguments, commands["fit"])
    return arguments
