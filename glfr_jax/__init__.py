"""Stress-strength reliability in JAX: R = P(stress < strength), and R_{s,k} for s out of k.

Names load on first use, so that importing the package is quick and changes nothing.
"""

import importlib
from typing import TYPE_CHECKING, Any

from glfr_jax._core.version import VERSION

if TYPE_CHECKING:
    from glfr_jax import datasets, plans, plots, pure
    from glfr_jax._bayes.approximations import bayes_table, lindley, tierney_kadane
    from glfr_jax._bayes.diagnostics import Diagnostics
    from glfr_jax._bayes.posterior import Posterior, numpyro_model, posterior
    from glfr_jax._bayes.prior import gamma_prior
    from glfr_jax._bayes.reliability_posterior import ReliabilityPosterior
    from glfr_jax._checks.comparison import compare
    from glfr_jax._checks.distribution_free import mann_whitney
    from glfr_jax._core.errors import DataError, FitError, ReliabilityWarning
    from glfr_jax._estimation.solve import Status
    from glfr_jax._families.distribution import GLFR
    from glfr_jax._families.family import Family, define_family, family
    from glfr_jax._files.read import read_samples
    from glfr_jax._files.study_file import run_study
    from glfr_jax._intervals.hypothesis import HypothesisTest
    from glfr_jax._intervals.interval import Interval
    from glfr_jax._intervals.theory import ExactTheory
    from glfr_jax._intervals.unbiased import umvue
    from glfr_jax._model.likelihood import log_likelihood
    from glfr_jax._model.model import Model
    from glfr_jax._model.reliability import failure_probability, reliability
    from glfr_jax._results.batch import FitBatch, fit_batch
    from glfr_jax._results.fit import Fit, fit
    from glfr_jax._samples.pair import SamplePair, from_systems
    from glfr_jax._samples.samples import (
        AdaptiveProgressive,
        Complete,
        HybridCensored,
        Progressive,
        RecordRankedSet,
        Records,
        RightCensored,
        TypeICensored,
    )
    from glfr_jax._simulation.planning import best_plan, sample_size
    from glfr_jax._simulation.simulate import simulate
    from glfr_jax._simulation.study import Study

__version__ = VERSION

_MODULES = ("datasets", "plans", "plots", "pure")
_HOMES = {
    "_bayes.approximations": "bayes_table lindley tierney_kadane",
    "_bayes.diagnostics": "Diagnostics",
    "_bayes.posterior": "Posterior numpyro_model posterior",
    "_bayes.prior": "gamma_prior",
    "_bayes.reliability_posterior": "ReliabilityPosterior",
    "_checks.comparison": "compare",
    "_checks.distribution_free": "mann_whitney",
    "_core.errors": "DataError FitError ReliabilityWarning",
    "_estimation.solve": "Status",
    "_families.distribution": "GLFR",
    "_families.family": "Family define_family family",
    "_files.read": "read_samples",
    "_files.study_file": "run_study",
    "_intervals.hypothesis": "HypothesisTest",
    "_intervals.interval": "Interval",
    "_intervals.theory": "ExactTheory",
    "_intervals.unbiased": "umvue",
    "_model.likelihood": "log_likelihood",
    "_model.model": "Model",
    "_model.reliability": "failure_probability reliability",
    "_results.batch": "FitBatch fit_batch",
    "_results.fit": "Fit fit",
    "_samples.pair": "SamplePair from_systems",
    "_samples.samples": "AdaptiveProgressive Complete HybridCensored Progressive RecordRankedSet "
    "Records RightCensored TypeICensored",
    "_simulation.planning": "best_plan sample_size",
    "_simulation.simulate": "simulate",
    "_simulation.study": "Study",
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names.split()}
__all__ = [
    "AdaptiveProgressive",
    "Complete",
    "DataError",
    "Diagnostics",
    "ExactTheory",
    "Family",
    "Fit",
    "FitBatch",
    "FitError",
    "GLFR",
    "HybridCensored",
    "HypothesisTest",
    "Interval",
    "Model",
    "Posterior",
    "Progressive",
    "RecordRankedSet",
    "Records",
    "ReliabilityPosterior",
    "ReliabilityWarning",
    "RightCensored",
    "SamplePair",
    "Status",
    "Study",
    "TypeICensored",
    "bayes_table",
    "best_plan",
    "compare",
    "datasets",
    "define_family",
    "failure_probability",
    "family",
    "fit",
    "fit_batch",
    "from_systems",
    "gamma_prior",
    "lindley",
    "log_likelihood",
    "mann_whitney",
    "numpyro_model",
    "plans",
    "plots",
    "posterior",
    "pure",
    "read_samples",
    "reliability",
    "run_study",
    "sample_size",
    "simulate",
    "tierney_kadane",
    "umvue",
]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f"{__name__}.{name}")
    if name not in _HOME_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"{__name__}.{_HOME_OF[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
