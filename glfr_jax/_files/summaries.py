"""The statistics that close a table: their names, and whether a number is one of them."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from glfr_jax._files.cells import Cell
from glfr_jax._files.names import words

_NAMES = """
    total totals subtotal sum count mean average avg median variance cv cov sd std stdev stddev st
    standard dev deviation variation min minimum max maximum range
    mittelwert mittel durchschnitt standardabweichung stabw variationskoeffizient summe anzahl
    moyenne écart ecart somme media promedio desviación suma média desvio soma deviazione somma
    totale mínimo máximo minimo massimo gemiddelde totaal medelvärde średnia odchylenie
    среднее итого сумма 平均 平均値 平均值 標準偏差 标准差 合計 合计 평균 표준편차
"""
_FILLERS = (
    "value values of the coefficient coeff arithmetic sample grand error type estándar padrão"
)
_NAME_WORDS, _FILLER_WORDS = set(_NAMES.split()), set(_FILLERS.split())
_DIGITS = re.compile(r"(?:[.,](\d*+))?(?:e([+-]?\d++))?[^\d.,]{0,40}+$", re.IGNORECASE)


def is_summary_label(cell: Cell) -> bool:
    found = words(cell) if isinstance(cell, str) else []
    named = set(found) - _FILLER_WORDS
    return (bool(named) and named <= _NAME_WORDS) or "".join(found) in _NAME_WORDS


def last_digit(cell: Cell, number: float) -> float:
    """What it is worth: 0.01 in 628.05."""
    text = cell if isinstance(cell, str) else f"{number:.12g}"
    found = _DIGITS.search(text.strip())
    decimals, exponent = found.groups("") if found else ("", "")
    return 10.0 ** min(int(exponent or 0) - len(decimals), 300)


class _Statistic(NamedTuple):
    name: str
    value: float
    slack: float = 0.0
    """How far it may be off, if it was calculated before the values were rounded."""
    rarity: float = 5.0
    """How much more of a coincidence it takes to believe in it than in a mean."""
    least_chance: float = 0.0
    """Specimens tie with the extremes more often than chance would have it, as run-outs do."""


def _statistics(values: np.ndarray, step: float) -> Iterator[_Statistic]:
    n, mean = len(values), values.mean()
    slack = min(step / 2, 3 * step / math.sqrt(12 * n))
    yield _Statistic("mean", mean, slack, 1)
    yield _Statistic("sum", n * mean, n * slack, 2)
    yield _Statistic("count", n)
    yield _Statistic("median", float(np.median(values)), step / 2, least_chance=0.1)
    yield _Statistic("minimum", values.min(), 0.49 * step, 1, 0.1)
    yield _Statistic("maximum", values.max(), 0.49 * step, 1, 0.1)
    yield _Statistic("range", np.ptp(values), step)
    for sd, rarity in ((values.std(ddof=1), 1), (values.std(), 5)):
        yield _Statistic("standard deviation", sd, slack, rarity)
        yield _Statistic("variance", sd**2, 2 * sd * slack, 5 * rarity)
        yield _Statistic("standard error", sd / math.sqrt(n), slack / math.sqrt(n), 5 * rarity)
        for scale in (100 / abs(mean), 1 / abs(mean)) if mean else ():
            yield _Statistic("coefficient of variation", scale * sd, scale * slack, 3 * rarity)


class Body:
    """The values of one column that a closing row may sum up. `step` is their last digit."""

    def __init__(self, values: np.ndarray, step: float) -> None:
        self.values = values
        with np.errstate(over="ignore", invalid="ignore"):
            self.statistics = list(_statistics(values, step))

    def _chance_of(self, number: float, width: float) -> float:
        """That a further specimen comes so near it, by the density of its nearest neighbours."""
        distances, n = np.abs(self.values - number), len(self.values)
        k = max(2, math.isqrt(n))
        reach = max(np.partition(distances, k - 1)[k - 1], width / 2)
        return max(width * k / (2 * n * reach), float(np.mean(distances <= width / 2)))

    def matches(self, number: float, digit: float) -> dict[str, float]:
        """The statistics that round to the number, each with the chance of such a coincidence."""
        found: dict[str, float] = {}
        for each in self.statistics:
            miss, rounding = abs(number - each.value), digit / 2 + 1e-9 * abs(number)
            if miss <= rounding + each.slack and (number or not each.value):
                chance = each.rarity * self._chance_of(number, 2 * max(rounding, miss))
                found[each.name] = min(max(chance, each.least_chance), found.get(each.name, 1.0))
        return found
