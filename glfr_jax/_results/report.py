"""A fit as one self-contained page. Every text on it is escaped, and it loads nothing."""

import base64
import html
import importlib.metadata
import io
import itertools
import os
import platform
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from scipy.special import expit

from glfr_jax._checks.comparison import compare, under_other_families
from glfr_jax._checks.goodness_of_fit import goodness_of_fit
from glfr_jax._core.errors import probability
from glfr_jax._core.result import Report, Table, show_probability
from glfr_jax._core.settings import in_float64
from glfr_jax._core.version import VERSION
from glfr_jax._core.writing import write_atomically
from glfr_jax._estimation.point_estimates import lane_of, point_estimates, value_of
from glfr_jax._intervals.interval import Interval, title_of
from glfr_jax._model.model import structure_of
from glfr_jax._model.structure import Structure
from glfr_jax._quantities.quantile import Quantile
from glfr_jax._quantities.reliability import Reliability, plain_reliability
from glfr_jax._results import summary
from glfr_jax._results.design_values import DesignValues, as_index
from glfr_jax._results.extrapolation import design_points, extrapolation
from glfr_jax._samples.pair import SamplePair
from glfr_jax.plots import probability_paper

_RESAMPLES = 999
_PLAUSIBLE = 6.0  # in AIC, above the best
_BASES = {"B-basis": 0.1, "A-basis": 0.01}
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1b1b1b; max-width: 52em; margin: 2em auto;
  padding: 0 1em; overflow-wrap: break-word }
h1 { font-size: 1.5em } h2 { font-size: 1.15em; border-bottom: 1px solid #bbb; margin-top: 1.6em }
table { border-collapse: collapse; margin: 0.8em 0; font-variant-numeric: tabular-nums }
th, td { padding: 0.15em 1.2em 0.15em 0; border-bottom: 1px solid #e2e2e2; vertical-align: top }
section:first-of-type p:first-child { font-size: 1.2em; font-weight: 600 }
img { width: 25.5em; max-width: 100% }
pre { white-space: pre-wrap; background: #f4f4f4; padding: 0.6em }
@media print { body { font-size: 10pt; margin: 0; max-width: none } img { width: 48% }
  h2 { break-after: avoid } table, img, pre { break-inside: avoid } }
"""


class Brief(NamedTuple):
    question: Reliability
    level: float
    method: str
    seed: int
    required: float | None
    data: SamplePair | None
    families: Iterable[str] | None
    command: str | None = None
    bound: Interval | None = None
    """The lower one, if it is at hand."""
    truncated: bool = False
    """Whether R and the quantiles are for the laws within their samples' limits."""


def _reliability(fit: DesignValues, brief: Brief) -> Iterator[str | Table]:
    question, odds = brief.question, value_of(fit, brief.question)
    bound = brief.bound or fit._bounds(question, brief.method, brief.level, "lower", brief.seed)
    holds, fails, least = expit(odds), expit(-odds), show_probability(bound.low, bound.failure_high)
    yield (
        f"{question.symbol} = {show_probability(holds, fails)}. With {100 * bound.level:g}% "
        "confidence "
        f"it is at least {least}."
    )
    if brief.required is not None:
        yield summary.verdict(probability("required", brief.required), bound)[1]
    yield f"{question.symbol} is the probability that {question.event}."
    index = fit.reliability_index(safety_factor=question.safety_factor, system=question.system)
    yield [
        ("", "estimate", title_of(bound)),
        (question.symbol, show_probability(holds, fails), f"at least {least}"),
        (
            "failure probability",
            show_probability(fails, holds),
            f"at most {show_probability(bound.failure_high, bound.low)}",
        ),
        ("reliability index", f"{index:.3f}", f"at least {as_index(bound).low:.3f}"),
    ]
    yield from bound.notes


def _bases(fit: DesignValues, brief: Brief, groups: Iterable[str]) -> Iterator[str | Table]:
    yield "With no reliability to give, these are the lower tail's quantiles and their bounds."
    rows, notes = [("", "estimate", "lower bound", "method")], list[str]()
    for group, (name, share) in itertools.product(groups, _BASES.items()):
        question = Quantile(share, group, fit._limits(brief.truncated))
        bound = fit._bounds(question, brief.method, brief.level, "lower", brief.seed)
        estimate = fit.quantile(share, group, truncated=brief.truncated)
        label = bound.of + f" ({name})" * (brief.level == 0.95)
        rows.append((label, f"{estimate:.6g}", f"{bound.low:.6g}", title_of(bound)))
        notes += bound.notes
    yield from (rows, *dict.fromkeys(notes))


def _checks(fit: DesignValues, seed: int) -> Iterator[str | Table]:
    try:
        tests = goodness_of_fit(fit._seeded(seed), _RESAMPLES, None).dropna(subset="statistic")
    except ValueError as error:
        yield f"No test is possible. {error}"
        return
    rows = (
        (*row.Index, f"{row.statistic:.4g}", f"{row.p_value:.3f}") for row in tests.itertuples()
    )
    yield [("sample", "test", "statistic", "p-value"), *rows]
    yield "A small p-value speaks against the family. No test can check a tail that has no data."


def _others(
    fit: DesignValues, brief: Brief, question: Reliability | Quantile
) -> Iterator[str | Table]:
    names = ["engineering"] if brief.families is None else brief.families
    samples = {"strength": fit.strength, "stress": fit.stress}
    asked = brief.question.safety_factor, brief.question.system
    options = {"safety_factor": asked[0], "system": asked[1]} if question is brief.question else {}
    table = compare(under_other_families(fit.model, names), **samples, **options)  # type: ignore[arg-type]
    is_r = isinstance(question, Reliability)
    rows = [
        (
            "family",
            "AIC above the best",
            *(("R", "failure probability") if is_r else ("0.01 quantile",)),
            "",
        )
    ]
    for row in table.dropna(subset="aic").itertuples():
        laws = (
            g.law.name
            for g in structure_of(row.model).every
            if Structure((g,)).free and g.name in lane_of(fit).structure.names
        )
        if isinstance(question, Quantile):
            scale = question.under(structure_of(row.model)).scale
            value = value_of(point_estimates(row.model, **samples), question)
            cells = [f"{scale.natural(np.array(value)):.6g}"]
        else:
            pair = row.reliability, row.failure_probability
            cells = [show_probability(*pair), show_probability(*pair[::-1])]
        remarks = ["this report"] * (row.model == fit.model) + ["plausible"] * int(
            row.delta < _PLAUSIBLE
        )
        rows.append(
            (
                " / ".join(dict.fromkeys(laws)) or row.family,
                f"{row.delta:.1f}",
                *cells,
                ", ".join(remarks),
            )
        )
    yield rows
    yield (
        f"A family within {_PLAUSIBLE:g} of the best AIC is plausible. If those disagree, the "
        "data do not "
        "settle the answer, whatever one family's bound says."
    )
    if failed := list(table.family[table.aic.isna()]):
        yield f"No estimate under: {', '.join(failed)}."


def _paper(fit: DesignValues, group: str, level: float) -> str:
    figure, image = Figure(figsize=(5.2, 4.2), layout="constrained"), io.BytesIO()
    probability_paper(fit, group, figure.add_subplot(), level=level)
    figure.savefig(image, format="png", dpi=150)
    source = base64.b64encode(image.getvalue()).decode()
    return (
        f'<img alt="Probability plot of {html.escape(group)}" src="data:image/png;base64,{source}">'
    )


def _how_to_repeat(fit: DesignValues, brief: Brief) -> str:
    call = (
        f"gj.fit(gj.{fit.model}, strength=..., stress=..., estimator={fit.estimator!r}).report("
        f"system={str(brief.question.system)!r}, safety_factor={brief.question.safety_factor}, "
        f"level={brief.level}, method={brief.method!r}, seed={brief.seed}, "
        f"required={brief.required})"
    )
    versions = ", ".join(f"{n} {importlib.metadata.version(n)}" for n in ("jax", "numpy", "scipy"))
    text = f"{brief.command or call}\n"
    text += f"glfr_jax {VERSION}, {versions}, Python {platform.python_version()}"
    return f"<pre>{html.escape(text)}</pre>"


def _html(parts: Iterable[str | Table]) -> str:
    return "".join(Report("", list(parts)).html_parts())


@in_float64
def write_report(
    fit: DesignValues, notes: Iterable[str], brief: Brief, path: str | os.PathLike[str] | None
) -> str:
    structure = lane_of(fit).structure
    question: Reliability | Quantile = brief.question
    is_plain = brief.question == fit._question(1, 1, 1.0, None, brief.truncated)
    if is_plain and brief.required is None and not plain_reliability(structure):
        share = _BASES["A-basis"]
        question = Quantile(share, structure.names[0], fit._limits(brief.truncated))
        answer = [*_bases(fit, brief, structure.names)]
        points = {n: fit.quantile(share, n, truncated=brief.truncated) for n in structure.names}
    else:
        answer, points = [*_reliability(fit, brief)], design_points(fit, brief.question)

    reading = [repr(brief.data)] if brief.data else []
    plans = dict(zip(structure.names, lane_of(fit).experiment.plans, strict=True))
    shown = [name for name, plan in plans.items() if plan._form != "moments"]
    doubts = [
        note for note in (brief.data.notes if brief.data else ()) if note.startswith("Warning")
    ]
    sections = {
        "Answer": _html([*answer, *doubts, *notes]),
        "Data and model": _html([*reading, summary.samples_of(fit), summary.parameters_of(fit)]),
        "Probability plots": "".join(_paper(fit, name, brief.level) for name in shown)
        or _html(["There are no values to plot."]),
        "Checks": _html(_checks(fit, brief.seed)),
        "Under other families": _html(_others(fit, brief, question)),
        "Extrapolation": _html(
            [
                extrapolation(fit, points),
                "The value that matters is where a typical failure happens. Beyond the data, the "
                "answer "
                "rests on the family's tail alone.",
            ]
        ),
        "To repeat this": _how_to_repeat(fit, brief),
    }
    body = "".join(
        f"<section><h2>{title}</h2><div>{part}</div></section>\n"
        for title, part in sections.items()
    )
    page = (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        '<meta http-equiv="Content-Security-Policy" content="default-src \'none\'; img-src data:; '
        "style-src 'unsafe-inline'\"><title>Reliability "
        f"report</title><style>{_STYLE}</style></head>\n"
        f"<body><h1>Reliability report</h1>\n{body}</body></html>\n"
    )
    if path is not None:
        write_atomically(Path(path), page)
    return page
