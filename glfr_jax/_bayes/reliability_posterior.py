"""This module summarises the posterior of one system's reliability."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, log_expit, logit, logsumexp

from glfr_jax._bayes.loss import Loss, least_loss
from glfr_jax._bayes.quantity_laws import DrawnLaw, QuantityLaw
from glfr_jax._intervals.interval import Interval, ends_of, from_odds
from glfr_jax._intervals.request import tails_of
from glfr_jax._quantities.scales import PROBABILITY
from glfr_jax._runtime.errors import number, one_of, probability
from glfr_jax._runtime.result import Report, Reported, Result, read_only, show_probability
from glfr_jax._runtime.settings import in_float64
from glfr_jax._runtime.types import HostArray


class ReliabilityPosterior(Reported, Result):
    """This is the posterior of R. Its summaries are exact if it is conjugate, and otherwise come
    from the `draws`.

    Near R = 0 or 1, means and `sd` come from weighted draws that reach the far tail.
    """

    draws: HostArray
    failure_draws: HostArray
    """These are 1 - `draws`, with all its digits."""
    monte_carlo_error: float
    """This is the standard error of `mean`. It is 0 where that is exact."""
    _law: QuantityLaw
    _label: str

    def __init__(
        self, label: str, odds: HostArray, law: QuantityLaw, effective_size: float
    ) -> None:
        draws, failure_draws = read_only(expit(odds.ravel())), read_only(expit(-odds.ravel()))
        super().__init__(_label=label, _law=law, draws=draws, failure_draws=failure_draws)
        # `sd` needs the fields above, so the error is set in a second step.
        if not isinstance(law, DrawnLaw):
            error = 0.0
        elif law.weighted:
            error = law.weighted.mean_error()
        else:
            error = self.sd / math.sqrt(effective_size)
        super().__init__(monte_carlo_error=error)

    @property
    @in_float64
    def mean(self) -> float:
        """Return the posterior mean, which is the Bayes estimate under squared error."""
        return self._law.expect(expit).item()

    @property
    @in_float64
    def failure_mean(self) -> float:
        """Return 1 - `mean`, with all its digits."""
        return self._law.expect(lambda odds: expit(-odds)).item()

    @property
    @in_float64
    def sd(self) -> float:
        """Return the posterior standard deviation."""
        with np.errstate(divide="ignore"):
            centre = np.log(self.mean) - np.log(self.failure_mean)
        return math.sqrt(self._law.expect(lambda odds: PROBABILITY.width(centre, odds) ** 2).item())

    @property
    @in_float64
    def median(self) -> float:
        """Return the posterior median."""
        return expit(self._law.quantile(0.5)).item()

    @property
    @in_float64
    def failure_median(self) -> float:
        """Return 1 - `median`, with all its digits."""
        return expit(-self._law.quantile(0.5)).item()

    @property
    @in_float64
    def mode(self) -> float:
        """Return the value of R at which `density` peaks."""
        return expit(self._law.mode()).item()

    def _log_mean_exp(self, exponent: Callable[[HostArray], HostArray]) -> float:
        """Return log E exp(`exponent`), where `exponent` is a function of the log-odds of R."""
        odds, weights = self._law.nodes
        total = float(logsumexp(exponent(odds), b=weights))
        outermost = logsumexp(exponent(odds)[:, [0, -1]], b=weights[:, [0, -1]])
        # If the two outermost nodes carry over exp(-18) of a quadrature, it has not converged.
        if not isinstance(self._law, DrawnLaw) and outermost > total - 18:
            raise ValueError(
                "Under this posterior the expected loss is infinite, or nearly so. Choose a "
                "parameter of the loss nearer to 0."
            )
        return total

    @in_float64
    def linex(self, c: float) -> float:
        """Return the Bayes estimate under LINEX loss.

        Parameters
        ----------
        c
            If it is positive, too high an estimate costs more.

        Returns
        -------
        :
            -log E exp(-c R) / c.

        Raises
        ------
        ValueError
            If the expected loss is infinite.
        """
        if number("c", c) == 0:
            return self.mean
        return -self._log_mean_exp(lambda odds: -c * expit(odds)) / c

    @in_float64
    def general_entropy(self, q: float) -> float:
        """Return the Bayes estimate under general entropy loss.

        Parameters
        ----------
        q
            If it is positive, too high an estimate costs more.

        Returns
        -------
        :
            (E R^-q)^(-1/q).

        Raises
        ------
        ValueError
            If the expected loss is infinite.
        """
        if number("q", q) == 0:
            return math.exp(self._law.expect(log_expit).item())
        return math.exp(-self._log_mean_exp(lambda odds: -q * log_expit(odds)) / q)

    @in_float64
    def estimate(self, loss: Loss) -> float:
        """Return the Bayes estimate under your own loss.

        Parameters
        ----------
        loss
            An elementwise NumPy function of (estimate, true).

        Returns
        -------
        :
            The estimate of R with the least posterior mean of the loss.

        Raises
        ------
        ValueError
            If that mean is infinite, or has no minimum near the posterior.
        """
        odds = least_loss(self._law, loss).item()
        if math.isnan(odds):
            raise ValueError(
                "The expected loss has no minimum near the posterior. Check its sign, and that "
                "it is finite."
            )
        return float(expit(odds))

    @in_float64
    def interval(self, level: float = 0.95, kind: str = "hpd", side: str = "two-sided") -> Interval:
        """Return a credible interval, or a bound.

        Parameters
        ----------
        level, side
            The probability, and "two-sided", or "lower" or "upper" for a bound.
        kind
            "hpd" (the shortest) or "equal_tailed".

        Returns
        -------
        :
            The interval for R, and with all its digits that for 1 - R.

        Raises
        ------
        ValueError
            If an argument is not valid.
        """
        kind = one_of("kind of interval", str(kind).replace("-", "_"), ("hpd", "equal_tailed"))
        low, high = self._law.interval(kind, tails_of(level, side))
        interval = from_odds(low.item(), high.item(), kind, level, side)
        return interval if interval.side == "two-sided" else replace(interval, method="credible")

    @in_float64
    def probability_above(self, required: float) -> float:
        """Return the posterior probability that R meets a requirement.

        Parameters
        ----------
        required
            Between 0 and 1.

        Returns
        -------
        :
            P(R > required).

        Raises
        ------
        ValueError
            If an argument is not valid.
        """
        return self._law.above(logit(probability("required", required))).item()

    @in_float64
    def density(self, reliability: ArrayLike) -> HostArray:
        """Return the posterior density at the given values of R.

        Parameters
        ----------
        reliability
            Values of R.

        Returns
        -------
        :
            Exact for a conjugate posterior; otherwise a kernel estimate.
        """

        def one(value: float) -> float:
            return np.exp(self._law.log_density(logit(value))).item() if 0 < value < 1 else 0.0

        return np.vectorize(one, otypes=[float])(reliability)[()]

    def summary(self) -> Report:
        """Return the table that is shown when the posterior is printed.

        Returns
        -------
        :
            The mean, the median and an interval, of R and of 1 - R.
        """
        sd = f"{self.sd:.3g}"
        interval = self.interval()
        rows = [
            ("", "mean", "sd", "median", "95% HPD interval"),
            (
                self._label,
                show_probability(self.mean, self.failure_mean),
                sd,
                show_probability(self.median, self.failure_median),
                ends_of(interval, of_failure=False),
            ),
            (
                "failure probability",
                show_probability(self.failure_mean, self.mean),
                sd,
                show_probability(self.failure_median, self.median),
                ends_of(interval, of_failure=True),
            ),
        ]
        return Report(f"Posterior of {self._label}", [rows])
