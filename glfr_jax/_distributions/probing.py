"""What a law's values show about its structure: multipliers, and parameters that act alike."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Literal

import numpy as np
from jax import Array

from glfr_jax._distributions.law import Law, Parameter, Point, Ratio
from glfr_jax._runtime.compilation import compiled
from glfr_jax._runtime.settings import outside_any_trace
from glfr_jax._runtime.types import HostArray, Params

Trial = Mapping[str, float]
_ROWS, _POINTS = 32, 48
_EXACT = 1e-9
_FACTOR = 1.37


@compiled
def _logs(law: Law, p: Params, x: Array) -> tuple[Array, Array, Array]:
    at = Point.at(x)
    return law.log_cdf(p, at), law.log_survival(p, at), law.log_pdf(p, at)


def logs_at(law: Law, trials: Sequence[Trial], x: HostArray) -> HostArray:
    """log F, log S and log f, each with a row for each trial. One compilation serves every call."""
    parts = []
    for start in range(0, len(trials), _ROWS):
        rows = trials[start : start + _ROWS]
        p = {n: np.resize([float(row[n]) for row in rows], (_ROWS, 1)) for n in law.names}
        points = np.tile(np.resize(x, _POINTS), (_ROWS, 1))
        found = outside_any_trace(partial(_logs, law, p, points))
        parts.append(np.array(found)[:, : len(rows), : len(x)])
    return np.concatenate(parts, axis=1)


def _points(law: Law) -> HostArray:
    if law.below_one:
        return np.linspace(0.02, 0.98, _POINTS)
    return np.geomspace(0.03, 30, _POINTS) if law.positive else np.linspace(-6, 12, _POINTS)


def _second_trial(law: Law) -> dict[str, float]:
    """On the other side of 1, and for a real parameter of 0."""
    return {
        each.name: (0.83 - 0.1 * (i % 5)) * (-0.3 if each.constraint == "real" else 1)
        for i, each in enumerate(law.parameters)
    }


def moved(trial: Trial, parameter: Parameter, step: float) -> Trial:
    value = trial[parameter.name]
    return {
        **trial,
        parameter.name: value + step if parameter.constraint == "real" else value * math.exp(step),
    }


@np.errstate(all="ignore")
def _log_factor(before: HostArray, after: HostArray) -> float:
    """If one log tail is a constant times the other; and otherwise NaN."""
    telling = (before > -8) & (before < -1e-3)
    factors = np.log(after / before)[telling]
    return float(factors.mean()) if telling.sum() > 4 and np.ptp(factors) < _EXACT else math.nan


def _simple(value: float) -> float:
    fraction = float(Fraction(value).limit_denominator(24)) if math.isfinite(value) else math.nan
    return fraction if abs(fraction - value) < 100 * _EXACT else math.nan


def find_ratio(law: Law, name: str, known: Trial) -> Ratio | None:
    """How this parameter multiplies a log tail, if it does so at two very different trials."""
    tails: tuple[Literal["lower", "upper"], ...] = "upper", "lower"
    for tail in tails:
        first = _ratio_at(law, name, tail, {**law.trial_params(), **known}, set(known))
        if first and first == _ratio_at(
            law, name, tail, {**_second_trial(law), **known}, set(known)
        ):
            return _as_far_as_it_holds(law, first, known) if law.code_owners else first
    return None


def _wide_trials(law: Law, known: Trial) -> list[Trial]:
    """Each parameter is near 1 in half of them, and anywhere from 1e-12 to 1e12 in the others."""
    rng, shape = np.random.default_rng(0), (8 * _ROWS, len(law.names))
    values = 10 ** (rng.uniform(-1, 1, shape) * rng.choice([0.5, 12], shape))
    values *= np.where(
        [each.constraint == "real" for each in law.parameters], rng.choice([-1, 1], shape), 1
    )
    return [dict(zip(law.names, row, strict=True)) | dict(known) for row in values]


def _wide_points(law: Law) -> HostArray:
    if law.positive and not law.below_one:
        return np.geomspace(1e-12, 1e12, 4 * _POINTS)
    half = np.geomspace(1e-12, 0.5 if law.below_one else 1e12, 2 * _POINTS)
    return np.concatenate([half, 1 - half if law.below_one else -half])


@np.errstate(all="ignore")
def _as_far_as_it_holds(law: Law, ratio: Ratio, known: Trial) -> Ratio | None:
    """A user's formula may change its form far from 1, where the data of another unit lie."""
    trials, row = _wide_trials(law, known), int(ratio.tail == "upper")
    parameter = law.parameters[law.names.index(ratio.name)]
    exponents = np.array([[ratio.exponent(trial)] for trial in trials])  # type: ignore[arg-type]

    def tails(trials: Sequence[Trial], factor: float = 1.0) -> HostArray:
        points = (factor * _wide_points(law)).reshape(-1, _POINTS)
        return np.hstack([logs_at(law, trials, x)[row] for x in points])

    before = tails(trials)

    def is_multiplied(after: HostArray, log_factor: HostArray) -> bool:
        wanted = before * np.exp(log_factor)
        telling = (np.minimum(before, wanted) > -15) & (np.maximum(before, wanted) < -1e-6)
        return not (np.abs(after / wanted - 1)[telling] > 1e-6).any()

    if not is_multiplied(tails([moved(t, parameter, 0.4) for t in trials]), 0.4 * exponents):
        return None
    shrunk = -math.log(0.9) * ratio.unit * exponents
    if ratio.carries_the_unit and not is_multiplied(tails(trials, 0.9), shrunk):
        return _without_the_unit(ratio, parameter)
    return ratio


def _without_the_unit(ratio: Ratio, parameter: Parameter) -> Ratio:
    of_log = parameter.unit == "log"
    unit = 1 if parameter.unit == "log" else parameter.unit
    return replace(ratio, unit=unit, carries_the_unit=False, of_log=ratio.is_location and of_log)


def _ratio_at(
    law: Law, name: str, tail: Literal["lower", "upper"], trial: Trial, known: set[str]
) -> Ratio | None:
    parameter, x = law.parameters[law.names.index(name)], _points(law)
    row, is_location = int(tail == "upper"), parameter.constraint == "real"

    def exponent(trial: Trial, step: float = 0.4) -> float:
        return _log_factor(*logs_at(law, [trial, moved(trial, parameter, step)], x)[row]) / step

    found = exponent(trial)
    if not (abs(found) > 1e-3 and abs(exponent(trial, -0.9) - found) < 100 * _EXACT):
        return None
    powers = {
        other: _simple(
            math.log(abs(exponent({**trial, other: _FACTOR * trial[other]}) / found), _FACTOR)
        )
        for other in law.names
        if other != name and other not in known
    }
    (by, power), *more = [(n, power) for n, power in powers.items() if power != 0] or [("", 1.0)]
    coefficient = _simple(found / trial.get(by, 1) ** power)
    if more or power not in (1, -1) or math.isnan(coefficient):
        return None

    tails = (logs_at(law, [trial], factor * x)[row, 0] for factor in (1, 0.9))
    unit = _simple(-_log_factor(*tails) / math.log(0.9) / found)
    carries = not law.has_moving_ends and not law.below_one and unit in (1, -1, 2, -2)
    ratio = Ratio(
        tail, name, unit, coefficient, by or None, int(power), is_location, True, is_location
    )
    return ratio if carries else _without_the_unit(ratio, parameter)


@np.errstate(all="ignore")
def confounded(law: Law, held: Sequence[str]) -> list[str]:
    """Parameters that can change together and leave the law as it is."""
    trial, step = law.trial_params() | dict.fromkeys(held, 1.0), 1e-3
    free = [each for each in law.parameters if each.name not in held]
    moves = [moved(trial, each, k * step) for each in free for k in (-2, -1, 1, 2)]
    log_cdf, log_survival, _ = logs_at(law, moves, _points(law))
    odds = log_cdf - log_survival
    odds = odds[:, (np.abs(odds) < 12).all(0)].reshape(len(free), 4, -1)
    if odds.shape[-1] <= len(free):
        return []
    slopes = np.array([1, -8, 8, -1]) @ odds / (12 * step)
    directions, sizes, _ = np.linalg.svd(slopes / np.linalg.norm(slopes, axis=0))
    idle = np.abs(directions[:, sizes < _EXACT * sizes[0]]).sum(1)
    return [each.name for each, share in zip(free, idle, strict=True) if share > 1e-3]


def is_level_at_zero(law: Law) -> bool:
    """Whether a positive law's density has a finite, positive limit at 0."""
    densities = logs_at(law, [law.trial_params(), _second_trial(law)], np.array([1e-30, 1e-60]))[2]
    return bool(np.isfinite(densities).all() and (np.ptp(densities, axis=1) < 1e-6).all())


def is_exponential(law: Law) -> bool:
    """Whether its one parameter sets a hazard that is the same everywhere."""
    _, log_survival, log_pdf = logs_at(law, [law.trial_params(), _second_trial(law)], _points(law))
    return len(law.names) == 1 and bool((np.ptp(log_pdf - log_survival, axis=1) < _EXACT).all())
