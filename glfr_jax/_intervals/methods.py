"""The table of interval methods, and which of them a model and its designs allow."""

import math
from collections.abc import Callable, Sequence

from glfr_jax._core.errors import one_of, whole_number
from glfr_jax._estimation import pivot
from glfr_jax._estimation.engine import Fitted
from glfr_jax._intervals import bootstrap, closed_form, profile
from glfr_jax._intervals.request import Bounds, Request, open_ends
from glfr_jax._model.model import Structure
from glfr_jax._model.reliability import ratio_of
from glfr_jax._model.system import System
from glfr_jax._samples.plans import Plan

METHODS: dict[str, Callable[[Fitted, Request], Bounds]] = {
    "calibrated": profile.calibrated,
    "profile": profile.profile,
    "exact": closed_form.f_pivot,
    "plugin_f": closed_form.f_pivot,
    "logit": closed_form.logit,
    "wald": closed_form.wald,
    "percentile": bootstrap.percentile,
    "studentized": bootstrap.studentized,
    "nested_studentized": bootstrap.nested_studentized,
    "bca": bootstrap.bca,
}
RESAMPLING = ("calibrated", "percentile", "studentized", "nested_studentized", "bca")
CLIPPED = ("wald", "studentized", "nested_studentized")
# With this many failures a side, the bootstrap would only add its own noise to the profile.
LARGE_SAMPLE = 5000
_DESIGNS = (
    "with complete samples or lower records where only alpha differs between the sides, or with "
    "complete, progressive or upper-record samples where only an exponential-type rate differs "
    "(only the latter takes a safety factor)"
)
NEEDS = {
    "exact": f"it needs all other parameters fixed, {_DESIGNS}",
    "plugin_f": f"it needs all other parameters shared or fixed, {_DESIGNS}",
}


def resolve(method: str, structure: Structure, plans: Sequence[Plan], system: System) -> str:
    """The method that `method` stands for here, or an error that names the alternatives."""
    method = one_of("interval method", method, ("auto", *METHODS))
    has_ratio = ratio_of(structure, system) is not None
    counts = {"exact": pivot.exact_counts, "plugin_f": pivot.plug_in_counts}
    missing = [
        name for name, count in counts.items() if not (has_ratio and count(structure, plans))
    ]
    if method in missing:
        others = ", ".join(name for name in METHODS if name not in missing)
        raise ValueError(f"There is no {method} interval here: {NEEDS[method]}. Use: {others}.")
    if method == "auto":
        return "calibrated" if "exact" in missing else "exact"
    return method


def has_exact(structure: Structure, plans: Sequence[Plan], system: System) -> bool:
    return resolve("auto", structure, plans, system) == "exact"


def resolve_for(method: str, fitted: Fitted, system: System) -> str:
    """`resolve` for one fit, whose size may make calibration both needless and very slow."""
    resolved = resolve(method, fitted.structure, fitted.setting.plans, system)
    is_large = all(terms.event.sum() >= LARGE_SAMPLE for terms in fitted.data)
    is_large |= fitted.setting.is_costly_to_resample
    return (
        "profile" if (method.lower(), resolved) == ("auto", "calibrated") and is_large else resolved
    )


def resample_count(resamples: int | None, tails: Sequence[float], default: int) -> int:
    """Enough resamples to reach the quantiles that `tails` ask for."""
    fewest = math.ceil(round(1 / min(tail for tail in tails if tail), 6)) - 1
    if resamples is None:
        return max(default, min(5 * (fewest + 1) - 1, 99_999), fewest)
    if whole_number("resamples", resamples) < fewest:
        raise ValueError(f"This level needs at least {fewest} resamples, but got {resamples}.")
    return int(resamples)


def is_known(structure: Structure, system: System) -> bool:
    """Whether the model settles R without any data."""
    strength, stress = structure.sides
    identical = strength == stress and system.safety_factor is None
    ratio = ratio_of(structure, system)
    fixed_ratio = ratio is not None and not (ratio.negative_power or structure.with_role("own"))
    return not structure.free or identical or fixed_ratio


def bounds_by(method: str, fitted: Fitted, request: Request) -> Bounds:
    if is_known(fitted.structure, request.system):
        odds = fitted.odds(request.system)
        return open_ends(Bounds(odds, odds), request.tails)
    return open_ends(METHODS[method](fitted, request), request.tails)
