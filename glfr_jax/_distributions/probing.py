"""Find a law's multipliers, and its parameters that act alike, by evaluating it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Literal

import numpy as np
from jax import Array

from glfr_jax._distributions.law import Law, Point, Ratio
from glfr_jax._parameters.parameter import Parameter
from glfr_jax._runtime.compilation import compiled
from glfr_jax._runtime.settings import outside_any_trace
from glfr_jax._runtime.types import HostArray, Params

Trial = Mapping[str, float]
_ROWS = 32
_POINTS = 48
_EXACT = 1e-9
_FACTOR = 1.37


@compiled
def _logs(law: Law, p: Params, x: Array) -> tuple[Array, Array, Array]:
    at = Point.at(x)
    return law.log_cdf(p, at), law.log_survival(p, at), law.log_pdf(p, at)


def logs_at(law: Law, trials: Sequence[Trial], x: HostArray) -> HostArray:
    """Return log F, log S and log f at x, each with a row for each trial.

    The arguments are padded to one shape, so that one compilation serves every call.
    """
    parts = []
    for start in range(0, len(trials), _ROWS):
        rows = trials[start : start + _ROWS]
        p = {n: np.resize([float(row[n]) for row in rows], (_ROWS, 1)) for n in rows[0]}
        points = np.tile(np.resize(x, _POINTS), (_ROWS, 1))
        found = outside_any_trace(partial(_logs, law, p, points))
        parts.append(np.array(found)[:, : len(rows), : len(x)])
    return np.concatenate(parts, axis=1)


def _points(law: Law) -> HostArray:
    """Return ordinary points in the law's support."""
    if law.below_one:
        return np.linspace(0.02, 0.98, _POINTS)
    return np.geomspace(0.03, 30, _POINTS) if law.positive else np.linspace(-6, 12, _POINTS)


def _second_trial(law: Law) -> dict[str, float]:
    """Return a second trial, on the other side of 1 (or of 0, for a real parameter)."""
    return {
        each.name: (0.83 - 0.1 * (i % 5)) * (-0.3 if each.constraint == "real" else 1)
        for i, each in enumerate(law.parameters)
    }


def moved(trial: Trial, parameter: Parameter, step: float) -> Trial:
    """Return the trial with `step` added to a real parameter, or to the log of any other."""
    value = trial[parameter.name]
    new = value + step if parameter.constraint == "real" else value * math.exp(step)
    return {**trial, parameter.name: new}


@np.errstate(all="ignore")
def _log_factor(before: HostArray, after: HostArray) -> float:
    """Return log(after / before) if that is the same at all points, and otherwise NaN."""
    is_accurate = (before > -8) & (before < -1e-3)
    factors = np.log(after / before)[is_accurate]
    return float(factors.mean()) if is_accurate.sum() > 4 and np.ptp(factors) < _EXACT else math.nan


def _as_simple_fraction(value: float) -> float:
    """Return the fraction with a small denominator that the value all but equals, or NaN."""
    fraction = float(Fraction(value).limit_denominator(24)) if math.isfinite(value) else math.nan
    return fraction if abs(fraction - value) < 100 * _EXACT else math.nan


def find_ratio(law: Law, name: str, known: Trial) -> Ratio | None:
    """Return how this parameter multiplies a log tail, if it does so at two different trials."""
    tails: tuple[Literal["lower", "upper"], ...] = "upper", "lower"
    for tail in tails:
        first = _ratio_at(law, name, tail, {**law.trial_params(), **known}, set(known))
        if first is None:
            continue
        second = _ratio_at(law, name, tail, {**_second_trial(law), **known}, set(known))
        if first == second:
            return _checked_widely(law, first, known) if law.code_owners else first
    return None


def _wide_trials(law: Law, known: Trial) -> list[Trial]:
    """Return random trials. A parameter is near 1 in half, and from 1e-12 to 1e12 in the rest."""
    rng = np.random.default_rng(0)
    shape = (8 * _ROWS, len(law.names))
    values = 10 ** (rng.uniform(-1, 1, shape) * rng.choice([0.5, 12], shape))
    is_real = [each.constraint == "real" for each in law.parameters]
    values *= np.where(is_real, rng.choice([-1, 1], shape), 1)
    return [dict(zip(law.names, row, strict=True)) | dict(known) for row in values]


def _wide_points(law: Law) -> HostArray:
    """Return points in the law's support that span many orders of magnitude."""
    if law.positive and not law.below_one:
        return np.geomspace(1e-12, 1e12, 4 * _POINTS)
    half = np.geomspace(1e-12, 0.5 if law.below_one else 1e12, 2 * _POINTS)
    return np.concatenate([half, 1 - half if law.below_one else -half])


@np.errstate(all="ignore")
def _checked_widely(law: Law, ratio: Ratio, known: Trial) -> Ratio | None:
    """Check the ratio over a wide range, and return as much of it as holds there.

    A user's formula may change its form far from 1, where data in another unit would lie.
    """
    trials = _wide_trials(law, known)
    row = int(ratio.tail == "upper")
    parameter = law.parameters[law.names.index(ratio.name)]
    exponents = np.array([[ratio.exponent(trial)] for trial in trials])  # type: ignore[arg-type]

    def tails(trials: Sequence[Trial], factor: float = 1.0) -> HostArray:
        points = (factor * _wide_points(law)).reshape(-1, _POINTS)
        return np.hstack([logs_at(law, trials, x)[row] for x in points])

    before = tails(trials)

    def is_multiplied(after: HostArray, log_factor: HostArray) -> bool:
        wanted = before * np.exp(log_factor)
        is_accurate = (np.minimum(before, wanted) > -15) & (np.maximum(before, wanted) < -1e-6)
        return not (np.abs(after / wanted - 1)[is_accurate] > 1e-6).any()

    if not is_multiplied(tails([moved(t, parameter, 0.4) for t in trials]), 0.4 * exponents):
        return None
    shrunk = -math.log(0.9) * ratio.unit * exponents
    if ratio.carries_the_unit and not is_multiplied(tails(trials, 0.9), shrunk):
        return _without_the_unit(ratio, parameter)
    return ratio


def _without_the_unit(ratio: Ratio, parameter: Parameter) -> Ratio:
    """Return the ratio, without the claim that its parameter alone carries the data's unit."""
    of_log = parameter.unit == "log"
    unit = 1 if parameter.unit == "log" else parameter.unit
    return replace(ratio, unit=unit, carries_the_unit=False, of_log=ratio.is_location and of_log)


def _ratio_at(
    law: Law, name: str, tail: Literal["lower", "upper"], trial: Trial, known: set[str]
) -> Ratio | None:
    """Return how this parameter multiplies the given log tail at one trial, or None."""
    parameter = law.parameters[law.names.index(name)]
    x = _points(law)
    row = int(tail == "upper")
    is_location = parameter.constraint == "real"

    def exponent(trial: Trial, step: float = 0.4) -> float:
        """Return the change in the log multiplier for each unit of a step in the parameter."""
        return _log_factor(*logs_at(law, [trial, moved(trial, parameter, step)], x)[row]) / step

    # A multiplier has the same exponent, which is not 0, for any step.
    found = exponent(trial)
    if not (abs(found) > 1e-3 and abs(exponent(trial, -0.9) - found) < 100 * _EXACT):
        return None

    # The exponent may be a coefficient times one other parameter, or divided by it.
    powers = {}
    for other in law.names:
        if other == name or other in known:
            continue
        changed = exponent({**trial, other: _FACTOR * trial[other]})
        power = _as_simple_fraction(math.log(abs(changed / found), _FACTOR))
        if power != 0:
            powers[other] = power
    by, power = next(iter(powers.items()), ("", 1.0))
    coefficient = _as_simple_fraction(found / trial.get(by, 1) ** power)
    if len(powers) > 1 or power not in (1, -1) or math.isnan(coefficient):
        return None

    # The parameter carries the unit if rescaling the data only multiplies the log tail.
    tails = (logs_at(law, [trial], factor * x)[row, 0] for factor in (1, 0.9))
    unit = _as_simple_fraction(-_log_factor(*tails) / math.log(0.9) / found)
    carries = not law.has_moving_ends and not law.below_one and unit in (1, -1, 2, -2)
    ratio = Ratio(
        tail,
        name,
        unit,
        coefficient,
        by=by or None,
        power=int(power),
        is_location=is_location,
        carries_the_unit=True,
        of_log=is_location,
    )
    return ratio if carries else _without_the_unit(ratio, parameter)


@np.errstate(all="ignore")
def confounded(law: Law, held: Sequence[str]) -> list[str]:
    """Return the parameters that can change together and leave the law as it is."""
    trial = law.trial_params() | dict.fromkeys(held, 1.0)
    step = 1e-3
    free = [each for each in law.parameters if each.name not in held]
    moves = [moved(trial, each, k * step) for each in free for k in (-2, -1, 1, 2)]
    log_cdf, log_survival, _ = logs_at(law, moves, _points(law))
    odds = log_cdf - log_survival
    odds = odds[:, (np.abs(odds) < 12).all(0)].reshape(len(free), 4, -1)
    if odds.shape[-1] <= len(free):
        return []
    # These are five-point central differences. A singular value of 0 marks a direction in which the
    # parameters change nothing.
    slopes = np.array([1, -8, 8, -1]) @ odds / (12 * step)
    directions, sizes, _ = np.linalg.svd(slopes / np.linalg.norm(slopes, axis=0))
    idle = np.abs(directions[:, sizes < _EXACT * sizes[0]]).sum(1)
    return [each.name for each, share in zip(free, idle, strict=True) if share > 1e-3]


def is_level_at_zero(law: Law) -> bool:
    """Say whether a positive law's density has a finite, positive limit at 0."""
    densities = logs_at(law, [law.trial_params(), _second_trial(law)], np.array([1e-30, 1e-60]))[2]
    return bool(np.isfinite(densities).all() and (np.ptp(densities, axis=1) < 1e-6).all())


def is_exponential(law: Law) -> bool:
    """Say whether the law has one parameter, and a hazard that is the same everywhere."""
    _, log_survival, log_pdf = logs_at(law, [law.trial_params(), _second_trial(law)], _points(law))
    return len(law.names) == 1 and bool((np.ptp(log_pdf - log_survival, axis=1) < _EXACT).all())
