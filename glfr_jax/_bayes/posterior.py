"""Full posteriors for one pair of samples."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import expit

from glfr_jax._bayes import conjugate, tail
from glfr_jax._bayes.conflict import prior_notes
from glfr_jax._bayes.density import Density
from glfr_jax._bayes.diagnostics import Diagnostics, diagnose, effective_size, independent
from glfr_jax._bayes.engine import Updated, gamma_draws, odds_of_draws
from glfr_jax._bayes.nuts import Sampler
from glfr_jax._bayes.odds_laws import DrawnLaw, GammaRatioLaw, OddsLaw
from glfr_jax._bayes.prior import Prior, PriorSpec, resolve_prior
from glfr_jax._bayes.reliability_posterior import ReliabilityPosterior
from glfr_jax._bayes.spaces import DensitySpace, GammaSpace, Space
from glfr_jax._core.errors import FitError, ReliabilityWarning, missing_extra, one_of, whole_number
from glfr_jax._core.lanes import in_float64, take, to_host
from glfr_jax._core.result import Report, Reported, Result, read_only
from glfr_jax._estimation.engine import seed_words
from glfr_jax._estimation.maximum import checked_pair, single_setting
from glfr_jax._intervals.methods import is_known
from glfr_jax._model.likelihood import traced_data
from glfr_jax._model.model import Model, changed, current, structure_of
from glfr_jax._model.reliability import ratio_of
from glfr_jax._model.system import label, system_of

METHODS = ("auto", "nuts", "conjugate", "empirical_bayes")
_LARGEST_ERROR = 0.15


class Posterior(Reported, Result):
    """The posterior of a model's parameters. Get one from `posterior`."""

    model: Model
    method: str
    draws: Mapping[str, Any]
    """For each parameter, an array of the shape (chains, draws)."""
    diagnostics: Diagnostics
    plugged_in: Mapping[str, float]
    """What empirical Bayes took as known."""
    notes: tuple[str, ...]
    _gammas: conjugate.Gammas | None
    _diverging: Any
    _space: Space
    _seed: Any

    @in_float64
    def reliability(
        self, s: int = 1, k: int = 1, *, safety_factor: float = 1.0
    ) -> ReliabilityPosterior:
        """The posterior of R_{s,k}."""
        structure, system = structure_of(self.model), system_of(s, k, safety_factor)
        odds = odds_of_draws(structure, system, self.draws)
        if np.isnan(odds).any():
            raise FitError("R could not be computed for some draws. Use a more informative prior.")
        if self._gammas and ratio_of(structure, system):
            law: OddsLaw = GammaRatioLaw(structure, system, self._gammas)
        elif tail.is_small(odds.ravel()) and not is_known(structure, system):
            weighted = self._space.sample_tail(system, np.random.default_rng(self._seed), 256)
            law = DrawnLaw(odds.reshape(1, -1), weighted)
        else:
            law = DrawnLaw(odds.reshape(1, -1))
        size = odds.size if self._gammas else effective_size(odds)
        result = ReliabilityPosterior(label(s, k, safety_factor), odds, law, size)
        if result.monte_carlo_error > _LARGEST_ERROR * min(result.mean, result.failure_mean):
            warnings.warn(
                "The posterior mean of the smaller of R and 1 - R is known only to "
                f"{result.monte_carlo_error:.2g}. Use a quantile, or raise draws.",
                ReliabilityWarning,
                stacklevel=3,
            )
        return result

    def to_arviz(self) -> Any:
        """The draws, with R as "reliability", for ArviZ 0.23 or 1.x."""
        try:
            import arviz
        except ImportError:
            raise missing_extra("arviz", "arviz") from None
        names = [name for name in self.model.free_parameters if name not in self.plugged_in]
        draws = {name: self.draws[name] for name in names}
        odds = in_float64(odds_of_draws)(structure_of(self.model), system_of(), self.draws)
        draws["reliability"] = expit(odds)
        groups: Any = {"posterior": draws, "sample_stats": {"diverging": self._diverging}}
        # ArviZ 0.23 would accept the newer form of this call, and misread it.
        return (
            arviz.from_dict(**groups)
            if arviz.__version__.startswith("0.")
            else arviz.from_dict(groups)
        )

    def summary(self, s: int = 1, k: int = 1, *, safety_factor: float = 1.0) -> Report:
        rows: list[tuple[str, ...]] = [
            ("parameter", "median", "2.5%", "97.5%", "R-hat", "effective draws")
        ]
        checks = self.diagnostics
        for name in (name for name in self.model.free_parameters if name in checks.r_hat):
            quantiles = (
                f"{value:.5g}" for value in np.quantile(self.draws[name], [0.5, 0.025, 0.975])
            )
            rows.append((name, *quantiles, f"{checks.r_hat[name]:.3f}", f"{checks.ess[name]:.0f}"))
        report = self.reliability(s, k, safety_factor=safety_factor).summary()
        parts = [rows, f"{report.title}:", *report.parts, *self.notes]
        return Report(f"Posterior ({self.method}) of {self.model}", parts)


def updated(model: Model, strength: Any, stress: Any, prior: PriorSpec) -> Updated:
    model = current(model)
    setting, data = single_setting(model, checked_pair(model, strength, stress)[0])
    return Updated(setting, resolve_prior(model, prior), data)


def _by_nuts(update: Updated, sampler: Sampler) -> dict[str, Any]:
    structure, system = update.setting.structure, system_of()
    if not np.isfinite(np.asarray(update.mode.value)).all():
        raise FitError(
            "The posterior density is zero wherever it was tried. Check that the prior and any "
            "fixed values suit the data's unit, and that gj.fit can fit this family."
        )
    draws, diverging = take(update.chains(sampler, np.zeros((1, 2), np.uint32)), 0)
    watched = {name: draws[name] for name in structure.free}
    if not is_known(structure, system):
        watched["reliability"] = odds_of_draws(structure, system, draws)
    checks = diagnose(watched, diverging)
    fields = {"draws": draws, "diagnostics": checks, "_diverging": diverging, "_gammas": None}
    return fields | {"_space": DensitySpace(update, 0, draws)}


def _by_gammas(update: Updated, sampler: Sampler, plug_in: bool) -> dict[str, Any]:
    structure, gammas = update.setting.structure, to_host(update.gammas(plug_in=plug_in))
    if not all(shape > 0 for shape in gammas.shapes):
        raise FitError(
            "With no failure on a side, its prior 1/x is not enough. Use a proper prior."
        )
    if not all(np.isfinite(value) for value in gammas.unit_params.values()):
        raise FitError("The data lie beyond the fixed baseline's range. Check its unit.")
    rng, shape = np.random.default_rng(update.setting.seed), (sampler.chains, sampler.draws)
    draws = gamma_draws(structure, take(gammas, 0), rng, sampler.chains * sampler.draws)
    draws = {name: values.reshape(shape) for name, values in draws.items()}
    checks = independent({name: draws[name] for name in conjugate.multiplier_slots(structure)})
    return {
        "draws": draws,
        "diagnostics": checks,
        "_diverging": np.zeros(shape, bool),
        "_gammas": gammas,
        "_space": GammaSpace(structure, take(gammas, 0)),
    }


def _empirical_bayes(update: Updated, sampler: Sampler) -> tuple[dict[str, Any], dict[str, float]]:
    structure, prior = update.setting.structure, update.prior
    kept = conjugate.multiplier_slots(structure)
    if len(kept) < 2:
        raise ValueError(
            "Empirical Bayes needs a free alpha (or rate, or Weibull scale) on each side to keep "
            "uncertain. Use method='nuts'."
        )
    known = {name: update.plug_in[name].item() for name in structure.free if name not in kept}
    if np.isnan(list(known.values())).any():
        raise FitError(f"The posterior of {', '.join(known)} has no maximum. Use method='nuts'.")
    if not conjugate.why_not_conjugate(structure, prior, update.data, plug_in=True):
        return _by_gammas(update, sampler, plug_in=True), known
    setting = replace(update.setting, model=changed(update.setting.model, fixed=known))
    laws = {slot: law for slot, law in prior.laws.items() if slot in kept}
    bounds = tuple(bound for bound in prior.bounds if bound[0] in kept)
    fields = _by_nuts(Updated(setting, Prior(laws, bounds), update.data), sampler)
    # Two sides plugged in at the same value have come back under one name.
    sides = zip(structure.sides, setting.structure.sides, strict=True)
    draws = {k: v for old, new in sides for k, v in old.named(new.local(fields["draws"])).items()}
    return fields | {"draws": draws}, known


@in_float64
def posterior(
    model: Model,
    *,
    strength: Any,
    stress: Any,
    prior: PriorSpec = None,
    method: str = "auto",
    seed: int = 0,
    chains: int = Sampler.chains,
    draws: int = Sampler.draws,
    warmup: int = Sampler.warmup,
    target_accept: float = Sampler.target_accept,
) -> Posterior:
    """The posterior, by "nuts", "conjugate" or "empirical_bayes". "auto" is conjugate if it can be.

    `prior` maps parameter names ("alpha" for both sides, or "stress_alpha") to NumPyro
    distributions. A parameter without one gets the default, which is weak and free of the data's
    unit. `prior="reciprocal"` is 1/alpha, or 1/rate, on each side. `draws` is for each chain.

    >>> data = gj.datasets.record_example()
    >>> post = gj.posterior(gj.Model("exponential"), strength=data.strength, stress=data.stress)
    >>> post.method, round(post.reliability().mean, 4)
    ('conjugate', 0.2896)
    """
    sampler, update = (
        Sampler(chains, draws, warmup, target_accept),
        updated(model, strength, stress, prior),
    )
    setting = replace(update.setting, seed=seed_words(whole_number("seed", seed, 0)))
    update, structure = replace(update, setting=setting), setting.structure
    obstacle = conjugate.why_not_conjugate(structure, update.prior, update.data)
    if (method := one_of("method", method, METHODS)) == "auto":
        method = "nuts" if obstacle else "conjugate"
    if method == "conjugate" and obstacle:
        raise ValueError(f"There is no conjugate posterior here: {obstacle}. Use method='nuts'.")

    known: dict[str, float] = {}
    if method == "empirical_bayes":
        fields, known = _empirical_bayes(update, sampler)
    else:
        fields = (
            _by_nuts(update, sampler) if method == "nuts" else _by_gammas(update, sampler, False)
        )

    notes = list(fields["diagnostics"].problems) if fields["_gammas"] is None else []
    notes += prior_notes(update, fields["draws"])
    for note in notes:
        warnings.warn(note, ReliabilityWarning, stacklevel=3)
    if known:
        values = ", ".join(f"{name} = {value:.5g}" for name, value in known.items())
        notes.append(f"Empirical Bayes takes {values} as known, so its intervals are too short.")
    fields["draws"] = {name: read_only(fields["draws"][name]) for name in model.parameters}
    return Posterior(
        model=setting.model,
        method=method,
        plugged_in=known,
        notes=tuple(notes),
        _seed=setting.seed,
        **fields,
    )


def numpyro_model(
    model: Model, *, strength: Any, stress: Any, prior: PriorSpec = None
) -> Callable[[], dict[str, Any]]:
    """The posterior as a NumPyro model, to run yourself or to call inside a larger model.

    It samples the vector "coordinates", records each free parameter under its name, and returns
    all the parameters. It computes in the caller's precision.
    """
    model = current(model)
    samples, resolved = checked_pair(model, strength, stress)[0], resolve_prior(model, prior)

    def stress_strength() -> dict[str, Any]:
        import numpyro
        from numpyro.distributions import ImproperUniform, constraints

        data = traced_data(model, *samples)[0]
        density = Density(structure_of(model), model.fixed, resolved, data)
        flat = ImproperUniform(constraints.real_vector, (), (density.chart.size,))
        z = numpyro.sample("coordinates", flat)
        numpyro.factor("log_posterior", density(z))
        params = density.chart.params(z)
        return params | {
            name: numpyro.deterministic(name, params[name]) for name in model.free_parameters
        }

    return stress_strength
