"""This module writes a fit as one page. Every text on it is escaped, and it loads nothing."""

import base64
import html
import importlib.metadata
import io
import os
import platform
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import logit

from glfr_jax._checks.goodness_of_fit import goodness_of_fit
from glfr_jax._estimation.family_choice import family_names
from glfr_jax._estimation.point_estimates import PointEstimates, lane_of, seeded
from glfr_jax._estimation.review import feature_pictures
from glfr_jax._methods.family_bounds import FamilyBound, family_bounds
from glfr_jax._plotting import signing
from glfr_jax._plotting.paper import probability_paper
from glfr_jax._plotting.style import literal
from glfr_jax._quantities.quantile import Quantile
from glfr_jax._quantities.reliability import Reliability
from glfr_jax._quantities.scales import WorkingScale
from glfr_jax._results import summary
from glfr_jax._results.assessment import BASES, Assessment
from glfr_jax._results.extrapolation import design_points, extrapolation
from glfr_jax._results.statement import model_title, statement
from glfr_jax._runtime.result import Report, Table, show_odds
from glfr_jax._runtime.settings import in_float64
from glfr_jax._runtime.version import VERSION
from glfr_jax._runtime.writing import write_atomically
from glfr_jax._samples.pair import SamplePair

_RESAMPLES = 999
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1b1b1b; max-width: 52em; margin: 2em auto;
  padding: 0 1em; overflow-wrap: break-word }
h1 { font-size: 1.5em } h2 { font-size: 1.15em; border-bottom: 1px solid #bbb; margin-top: 1.6em }
table { border-collapse: collapse; margin: 0.8em 0; font-variant-numeric: tabular-nums }
th, td { padding: 0.15em 1.2em 0.15em 0; border-bottom: 1px solid #e2e2e2; vertical-align: top }
section:first-of-type p:first-child { font-size: 1.2em; font-weight: 600 }
img { width: 100% }
pre { white-space: pre-wrap; background: #f4f4f4; padding: 0.6em }
@media print { body { font-size: 10pt; margin: 0; max-width: none }
  h2, p:has(+ img) { break-after: avoid } table, img, pre { break-inside: avoid } }
"""


def _picture(title: str, *panels: Callable[[Axes], object], height: float = 3.6) -> str:
    figure, image = Figure(figsize=(9.6, height), layout="constrained"), io.BytesIO()
    for place, draw in enumerate(panels, 1):
        draw(figure.add_subplot(1, len(panels), place))
    figure.savefig(image, format="png", dpi=150)
    source = base64.b64encode(image.getvalue()).decode()
    return f'<img alt="{html.escape(title)}" src="data:image/png;base64,{source}">'


def _checks(fit: PointEstimates, seed: int) -> Iterator[str | Table]:
    try:
        tests = goodness_of_fit(seeded(fit, seed), _RESAMPLES, None).dropna(subset="statistic")
    except ValueError as error:
        yield f"No test is possible. {error}"
        return
    rows = (
        (*row.Index, f"{row.statistic:.4g}", f"{row.p_value:.3f}") for row in tests.itertuples()
    )
    yield [("sample", "test", "statistic", "p-value"), *rows]
    yield "A small p-value speaks against the family. No test can check a tail that has no data."


def _family_bounds_table(case: Assessment, found: list[FamilyBound], scale: WorkingScale) -> Table:
    def shown(value: float) -> str:
        return show_odds(-value) if case.has_r else f"{scale.natural(np.array(value)):.6g}"

    def verdict(family_bound: FamilyBound) -> str:
        if case.required is None:
            return ""
        return "met" if family_bound.bound >= logit(case.required) else "NOT met"

    what = "failure probability" if case.has_r else "1% point"
    family = "strength / stress" if " / " in found[0].name else "family"
    head = family, "weight", what, f"its {100 * case.level:g}% bound", ""
    rows = [
        (each.name, f"{each.weight:.2f}", shown(each.estimate), shown(each.bound), verdict(each))
        for each in found
    ]
    return [head, *rows]


def _families(
    case: Assessment, question: Reliability | Quantile, points: Mapping[str, float], label: str
) -> str:
    """Return the section on the plausible families, as HTML."""
    across = case.bound_across if case.has_r else case.across(question)
    if isinstance(across, str):
        return _html([f"There is no bound across families: {across[0].lower()}{across[1:]}"])
    if not across.set_by:
        return _html(across.notes or ["No family bounds this."])
    candidates = case.candidates(question)
    found, panels = family_bounds(candidates, 1 - case.level, across.set_by), []
    variable = next((each for each in found[0].fit.structure.sampled if each.name in points), None)
    if variable and variable.side == "strength":
        own = case.fit, found, variable.name, points[variable.name]
        panels.append(partial(signing.lower_tails, *own, label=label))
    if across.log_odds:
        panels.append(partial(signing.bounds, found, across.log_odds[0], case.required, case.level))
        lead = f"the failure probability is at most {show_odds(-across.log_odds[0])}"
    else:
        lead = f"{across.of} is at least {across.low:.6g}"
    shown = {each.name for each in found}
    omitted = [each.name for each in candidates.members if each.name not in shown]
    parts: list[str | Table] = [
        _family_bounds_table(case, found, candidates.members[0].scale),
        "A weight is a family's share of the data's support, and its bound is by the method "
        "guarded. One that fits worse has less say, so the bound across families can be less "
        "cautious than that family's own.",
    ]
    if omitted:
        parts.append(f"Not shown, since they fit worse: {_few(omitted)}.")
    if not case.is_across:
        parts += across.notes
    picture = _picture("The plausible families", *panels, height=4.2) if panels else ""
    return _html([f"Across families {lead}, as set by {across.set_by}."]) + picture + _html(parts)


def _few(names: list[str]) -> str:
    return ", ".join(names) if len(names) <= 6 else f"{len(names)} more"


def _panel(plot: Callable[..., object], fit: PointEstimates, ax: Axes) -> None:
    plot(fit, ax=ax)


def _papers(case: Assessment, label: str) -> str:
    def paper(variable: str, ax: Axes) -> None:
        probability_paper(case.fit, variable, ax, level=case.level).set_xlabel(literal(label))

    plans = zip(case.structure.names, lane_of(case.fit).experiment.plans, strict=True)
    papers = [partial(paper, name) for name, plan in plans if plan._form != "moments"]
    papers += [partial(_panel, each, case.fit) for each in feature_pictures(case.fit)]
    rows = (papers[first : first + 2] for first in range(0, len(papers), 2))
    return "".join(_picture("Probability plots", *row) for row in rows)


def _how_to_repeat(case: Assessment, command: str | None) -> str:
    options = {"system": str(case.asked.system), "safety_factor": case.asked.safety_factor}
    for name in ("level", "method", "seed", "required", "truncated", "solve_for", "basis"):
        options[name] = getattr(case, name)
    options["families"] = family_names(case.families)
    call = (
        f"gj.fit(gj.{case.fit.model}, strength=..., stress=..., estimator={case.fit.estimator!r})"
        f".report({', '.join(f'{name}={value!r}' for name, value in options.items())})"
    )
    versions = ", ".join(f"{n} {importlib.metadata.version(n)}" for n in ("jax", "numpy", "scipy"))
    text = f"{command or call}\nglfr_jax {VERSION}, {versions}, Python {platform.python_version()}"
    return f"<pre>{html.escape(text)}</pre>"


def _html(parts: Iterable[str | Table]) -> str:
    return "".join(Report("", list(parts)).html_parts())


@in_float64
def write_report(
    case: Assessment,
    notes: Iterable[str],
    data: SamplePair | None,
    path: str | os.PathLike[str] | None,
    command: str | None = None,
) -> str:
    """Return the page, and write it to `path` if there is one."""
    case.structure.check_conditions(case.structure.names)
    case = case.with_bases()
    label = data.label if data and data.label else "value"
    fit, share = case.fit, BASES["A-basis"]
    question: Reliability | Quantile
    if case.has_r:
        question, points = case.question, design_points(fit, case.question)
    else:
        question = case.quantile(share, case.measured[0])
        points = {name: case.estimate_of_quantile(share, name) for name in case.measured}

    data_warnings = [note for note in (data.notes if data else ()) if note.startswith("Warning")]
    about_the_data = [repr(data)] if data else []
    model = f"{model_title(case)}."
    beyond = (
        "The value that matters is where a typical failure happens. Beyond the data, the answer "
        "rests on the tails of the families alone."
    )
    sections = {
        "Answer": _html([*statement(case), *data_warnings, *notes])
        + _picture(
            "Strength and load", partial(signing.strength_and_load, fit, label=label), height=2.8
        ),
        "The plausible families": _families(case, question, points, label),
        "Data and model": _html([*about_the_data, model, *summary.details_of(fit)]),
        "Checks": _papers(case, label) + _html(_checks(fit, case.seed)),
        "Extrapolation": _html([extrapolation(fit, points), beyond]),
        "To repeat this": _how_to_repeat(case, command),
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
