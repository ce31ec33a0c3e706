"""This module recognises the statistics that close a table, by their names and their values."""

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
_NAME_WORDS = set(_NAMES.split())
_FILLER_WORDS = set(_FILLERS.split())
_DIGITS = re.compile(r"(?:[.,](\d*+))?(?:e([+-]?\d++))?[^\d.,]{0,40}+$", re.IGNORECASE)


def is_summary_label(cell: Cell) -> bool:
    """Say whether the cell is the name of a statistic, such as "Mean" or "Std. dev."."""
    found = words(cell) if isinstance(cell, str) else []
    named = set(found) - _FILLER_WORDS
    return (bool(named) and named <= _NAME_WORDS) or "".join(found) in _NAME_WORDS


def last_digit(cell: Cell, number: float) -> float:
    """Return the place value of the cell's last digit, such as 0.01 for 628.05."""
    text = cell if isinstance(cell, str) else f"{number:.12g}"
    found = _DIGITS.search(text.strip())
    decimals, exponent = found.groups("") if found else ("", "")
    return 10.0 ** min(int(exponent or 0) - len(decimals), 300)


class _Statistic(NamedTuple):
    name: str
    value: float
    slack: float = 0.0
    """It may be off by this much, if it was calculated before the values were rounded."""
    rarity: float = 5.0
    """This multiplies the chance of a coincidence. It is 1 for what tables often show."""
    least_chance: float = 0.0
    """Specimens tie with the extremes more often than chance would have it, as run-outs do."""


def _statistics(values: np.ndarray, step: float) -> Iterator[_Statistic]:
    """Yield the statistics that a closing row may show, for values that are rounded to `step`."""
    n = len(values)
    mean = values.mean()
    # Rounding moves a mean by at most step / 2, and with the standard deviation step / √(12 n).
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
        if not mean:
            continue
        for scale in (100 / abs(mean), 1 / abs(mean)):  # as a percentage, or as a fraction
            yield _Statistic("coefficient of variation", scale * sd, scale * slack, 3 * rarity)


class Body:
    """These are the values of one column that a closing row may sum up, rounded to `step`."""

    def __init__(self, values: np.ndarray, step: float) -> None:
        self.values = values
        with np.errstate(over="ignore", invalid="ignore"):
            self.statistics = list(_statistics(values, step))

    def _chance_of(self, number: float, width: float) -> float:
        """Return the chance that a further specimen falls in an interval of this `width` at
        `number`.

        The density there is estimated from the nearest of the values.
        """
        distances = np.abs(self.values - number)
        n = len(self.values)
        k = max(2, math.isqrt(n))
        reach = max(np.partition(distances, k - 1)[k - 1], width / 2)
        return max(width * k / (2 * n * reach), float(np.mean(distances <= width / 2)))

    def matches(self, number: float, digit: float) -> dict[str, float]:
        """Return the statistics that round to the number, each with the chance of that."""
        found: dict[str, float] = {}
        for each in self.statistics:
            miss = abs(number - each.value)
            rounding = digit / 2 + 1e-9 * abs(number)
            if miss <= rounding + each.slack and (number or not each.value):
                chance = each.rarity * self._chance_of(number, 2 * max(rounding, miss))
                found[each.name] = min(max(chance, each.least_chance), found.get(each.name, 1.0))
        return found
