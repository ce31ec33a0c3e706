"""This module gives the full posterior for one pair of samples."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import expit

from glfr_jax._bayes import conjugate, tail
from glfr_jax._bayes.conflict import prior_notes
from glfr_jax._bayes.density import Density
from glfr_jax._bayes.diagnostics import Diagnostics, effective_size
from glfr_jax._bayes.nuts import Sampler
from glfr_jax._bayes.prior import PriorSpec, resolve_prior
from glfr_jax._bayes.quantity_laws import DrawnLaw, GammaRatioLaw, QuantityLaw
from glfr_jax._bayes.reliability_posterior import ReliabilityPosterior
from glfr_jax._bayes.sampling import SAMPLERS, Drawn
from glfr_jax._bayes.spaces import DensitySpace
from glfr_jax._bayes.update import updated
from glfr_jax._estimation.fitting import checked_samples
from glfr_jax._intervals.interval import Interval, on_scale
from glfr_jax._intervals.request import tails_of
from glfr_jax._model.likelihood import traced_data
from glfr_jax._model.model import BaseModel, structure_of
from glfr_jax._model.sides import by_side, observing
from glfr_jax._quantities.arrangement import System
from glfr_jax._quantities.quantile import Quantile
from glfr_jax._quantities.quantity import values_of_draws
from glfr_jax._quantities.reliability import Reliability, plain_reliability
from glfr_jax._runtime.errors import (
    FitError,
    ReliabilityWarning,
    missing_extra,
    one_of,
    whole_number,
)
from glfr_jax._runtime.result import Report, Reported, Result, Table, read_only
from glfr_jax._runtime.settings import in_float64, usual_promotion
from glfr_jax._runtime.types import HostArray
from glfr_jax._samples.plan import plan_of
from glfr_jax._samples.sample import Samples

_LARGEST_ERROR = 0.15


class Posterior(Reported, Result):
    """This is the posterior of a model's parameters. Get one from `posterior`."""

    model: BaseModel
    method: str
    draws: Mapping[str, HostArray]
    """Each parameter has an array of the shape (chains, draws)."""
    diagnostics: Diagnostics
    plugged_in: Mapping[str, float]
    """These are the values that empirical Bayes took as known."""
    notes: tuple[str, ...]
    _drawn: Drawn
    _seed: HostArray

    @in_float64
    def reliability(
        self,
        s: int = 1,
        k: int = 1,
        *,
        safety_factor: float = 1.0,
        system: System | str | None = None,
    ) -> ReliabilityPosterior:
        """Return the posterior of the probability that the system holds.

        Parameters
        ----------
        s, k, safety_factor, system
            Which reliability: see `gj.reliability`.

        Returns
        -------
        :
            Its draws and summaries.

        Raises
        ------
        ValueError
            If an argument is not valid.
        FitError
            If R cannot be computed for some draws.
        """
        quantity = Reliability.of(s, k, safety_factor, system).under(structure_of(self.model))
        odds, gammas = values_of_draws(quantity, self._drawn.draws), self._drawn.gammas
        if np.isnan(odds).any():
            raise FitError("R could not be computed for some draws. Use a more informative prior.")
        law: QuantityLaw = DrawnLaw(quantity.scale, odds.reshape(1, -1))
        if gammas and quantity.ratio:
            law = GammaRatioLaw(quantity, gammas)
        elif tail.is_small(odds.ravel()) and not quantity.is_settled:
            rng = np.random.default_rng(self._seed)
            weighted = self._drawn.space.sample_tail(quantity, rng, 256)
            law = DrawnLaw(quantity.scale, odds.reshape(1, -1), weighted)
        size = odds.size if gammas else effective_size(odds)
        result = ReliabilityPosterior(quantity.label, odds, law, size)
        if result.monte_carlo_error > _LARGEST_ERROR * min(result.mean, result.failure_mean):
            warnings.warn(
                "The posterior mean of the smaller of R and 1 - R is known only to "
                f"{result.monte_carlo_error:.2g}. Use a quantile, or raise draws.",
                ReliabilityWarning,
                stacklevel=3,
            )
        return result

    def at(self, /, **covariates: float | str) -> "Posterior":
        """Return the same posterior, for a unit with these covariates.

        Parameters
        ----------
        **covariates
            See `Fit.at`.

        Returns
        -------
        :
            It answers all that a posterior without covariates does.

        Raises
        ------
        ValueError
            If a name is unknown, or a level was not tested.
        """
        model, drawn = self.model.at(**covariates), self._drawn
        assert isinstance(drawn.space, DensitySpace)
        update = drawn.space.update
        update = replace(update, experiment=replace(update.experiment, model=model))
        before, now = (structure_of(each).beyond_the_tests() for each in (self.model, model))
        notes = (*(note for note in self.notes if note not in before), *now)
        drawn = drawn._replace(space=DensitySpace(update, 0, drawn.draws))
        return Posterior(**vars(self) | {"model": model, "notes": notes, "_drawn": drawn})

    @in_float64
    def _quantile_law(self, probability: float, of: str | None) -> DrawnLaw:
        quantity = Quantile(probability, of).under(structure_of(self.model))
        return DrawnLaw(quantity.scale, values_of_draws(quantity, self._drawn.draws).reshape(1, -1))

    def quantile(self, probability: float, of: str | None = None) -> float:
        """Return a quantile of one group's law.

        Parameters
        ----------
        probability, of
            See `Fit.quantile`.

        Returns
        -------
        :
            Its posterior median.

        Raises
        ------
        ValueError
            If an argument is not valid.
        """
        law = self._quantile_law(probability, of)
        return law.scale.natural(law.quantile(0.5)).item()

    def quantile_interval(
        self,
        probability: float,
        of: str | None = None,
        level: float = 0.95,
        side: str = "two-sided",
    ) -> Interval:
        """Return a credible interval for a quantile, or a bound.

        Parameters
        ----------
        probability, of, level, side
            See `Fit.quantile_interval`.

        Returns
        -------
        :
            With equal tails.

        Raises
        ------
        ValueError
            If an argument is not valid.
        """
        law = self._quantile_law(probability, of)
        low, high = law.interval("equal_tailed", tails_of(level, side))
        return on_scale(law.scale, low.item(), high.item(), "credible", level, side)

    def to_arviz(self) -> Any:
        """Return the draws, for ArviZ 0.23 or 1.x.

        Returns
        -------
        :
            Its container, with R as "reliability".

        Raises
        ------
        ImportError
            Without the "arviz" extra.
        """
        try:
            import arviz
        except ImportError:
            raise missing_extra("arviz", "arviz") from None
        names = [name for name in self.model.free_parameters if name not in self.plugged_in]
        draws = {name: self.draws[name] for name in names}
        if quantity := plain_reliability(structure_of(self.model)):
            draws["reliability"] = expit(in_float64(values_of_draws)(quantity, self._drawn.draws))
        groups: Any = {"posterior": draws, "sample_stats": {"diverging": self._drawn.diverging}}
        # ArviZ 0.23 would accept the newer form of this call, and misread it.
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(**groups)
        return arviz.from_dict(groups)

    def summary(
        self,
        s: int = 1,
        k: int = 1,
        *,
        safety_factor: float = 1.0,
        system: System | str | None = None,
    ) -> Report:
        """Return what the posterior prints, for any system.

        Parameters
        ----------
        s, k, safety_factor, system
            Which reliability: see `gj.reliability`.

        Returns
        -------
        :
            Quantiles, diagnostics and notes.

        Raises
        ------
        ValueError
            If an argument is not valid.
        """
        rows: list[tuple[str, ...]] = [
            ("parameter", "median", "2.5%", "97.5%", "R-hat", "effective draws")
        ]
        checks = self.diagnostics
        for name in self.model.free_parameters:
            if name not in checks.r_hat:
                continue
            quantiles = (
                f"{value:.5g}" for value in np.quantile(self.draws[name], [0.5, 0.025, 0.975])
            )
            rows.append((name, *quantiles, f"{checks.r_hat[name]:.3f}", f"{checks.ess[name]:.0f}"))
        parts: list[str | Table] = [rows]
        if system or (s, k) != (1, 1) or plain_reliability(structure_of(self.model)):
            report = self.reliability(s, k, safety_factor=safety_factor, system=system).summary()
            parts += [f"{report.title}:", *report.parts]
        return Report(f"Posterior ({self.method}) of {self.model}", [*parts, *self.notes])


@in_float64
def posterior(
    model: BaseModel,
    *,
    strength: Samples = None,
    stress: Samples = None,
    prior: PriorSpec = None,
    method: str = "auto",
    seed: int = 0,
    chains: int = Sampler.chains,
    draws: int = Sampler.draws,
    warmup: int = Sampler.warmup,
    target_accept: float = Sampler.target_accept,
) -> Posterior:
    """Return the posterior of the parameters.

    Parameters
    ----------
    model
        The families, and what they share.
    strength, stress
        The samples.
    prior
        Maps parameter names ("alpha" for both sides, or "stress_alpha") to NumPyro distributions. A
        parameter without one gets the default, which is weak and free of the data's unit.
        "reciprocal" is 1/alpha, or 1/rate, on each side, and "jeffreys" is Jeffreys' prior.
    method
        "nuts", "conjugate" or "empirical_bayes". "auto" is conjugate if it can be.
    seed
        The same seed gives the same result.
    chains, draws, warmup
        How many chains, and the steps of each that are kept and that tune it.
    target_accept
        Raise it if draws diverge.

    Returns
    -------
    :
        The draws and their diagnostics. Any problem also gives a `ReliabilityWarning`.

    Raises
    ------
    DataError
        If a sample cannot be used as given.
    ValueError
        If the prior is not valid, or the method does not apply.
    FitError
        If the posterior is zero or improper.

    Examples
    --------
    >>> data = gj.datasets.record_example()
    >>> post = gj.posterior(gj.Model("exponential"), strength=data.strength, stress=data.stress)
    >>> post.method, round(post.reliability().mean, 4)
    ('conjugate', 0.2896)
    """
    sampler = Sampler(chains, draws, warmup, target_accept)
    update = updated(model, strength, stress, prior, whole_number("seed", seed, 0))
    obstacle = conjugate.why_not_conjugate(update.experiment.structure, update.prior, update.data)
    method = one_of("method", method, ("auto", *SAMPLERS))
    if method == "auto":
        method = "nuts" if obstacle else "conjugate"
    update.experiment.structure.check_method(method)
    if method == "conjugate" and obstacle:
        raise ValueError(f"There is no conjugate posterior here: {obstacle}. Use method='nuts'.")
    if method == "nuts" and not obstacle:
        conjugate.check_informed(update.experiment.structure, update.gammas(plug_in=False))
    drawn = SAMPLERS[method](update, sampler)

    notes = [
        *(() if drawn.gammas else drawn.diagnostics.problems),
        *prior_notes(update, drawn.draws),
        *update.experiment.structure.data_warnings(),
    ]
    for note in notes:
        warnings.warn(note, ReliabilityWarning, stacklevel=3)
    if drawn.plugged_in:
        values = ", ".join(f"{name} = {value:.5g}" for name, value in drawn.plugged_in.items())
        notes.append(f"Empirical Bayes takes {values} as known, so its intervals are too short.")
    return Posterior(
        model=update.experiment.model,
        method=method,
        draws={name: read_only(drawn.draws[name]) for name in update.experiment.model.parameters},
        diagnostics=drawn.diagnostics,
        plugged_in=drawn.plugged_in,
        notes=(*notes, *update.experiment.structure.beyond_the_tests()),
        _drawn=drawn,
        _seed=update.experiment.seed,
    )


def numpyro_model(
    model: BaseModel, *, strength: Samples = None, stress: Samples = None, prior: PriorSpec = None
) -> Callable[[], dict[str, Array]]:
    """Return the posterior as a NumPyro model, to run yourself or to call inside a larger one.

    Parameters
    ----------
    model
        The families, and what they share.
    strength, stress
        The samples.
    prior
        See `gj.posterior`.

    Returns
    -------
    :
        A function that samples the vector "coordinates", records each free parameter under its
        name, and returns all the parameters. It computes in the caller's precision.

    Raises
    ------
    DataError
        If a sample cannot be used as given.
    ValueError
        If the prior is not valid.
    """
    model = observing(model, strength, stress)
    samples = checked_samples(model, strength, stress)
    structure_of(model).check_method("nuts")
    resolved = resolve_prior(model, prior, lambda: list(map(plan_of, samples)))

    @usual_promotion()
    def stress_strength() -> dict[str, Array]:
        import numpyro
        from numpyro.distributions import ImproperUniform, constraints

        data = traced_data(model, **by_side(model, samples)).data
        density = Density(
            structure_of(model), jax.tree.map(jnp.asarray, dict(model.fixed)), resolved, data
        )
        flat = ImproperUniform(constraints.real_vector, (), (density.chart.size,))
        z = numpyro.sample("coordinates", flat)
        numpyro.factor("log_posterior", density(z))
        params = density.chart.params(z)
        return params | {
            name: numpyro.deterministic(name, params[name]) for name in model.free_parameters
        }

    return stress_strength
