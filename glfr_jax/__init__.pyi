# The one list of the public names: `lazy_loader`, type checkers and the manual all read it.
from . import (
    datasets as datasets,
    generators as generators,
    plans as plans,
    plots as plots,
    pure as pure,
    special as special,
    systems as systems,
)
from ._bayes.approximations import (
    bayes_table as bayes_table,
    lindley as lindley,
    tierney_kadane as tierney_kadane,
)
from ._bayes.diagnostics import Diagnostics as Diagnostics
from ._bayes.loss import BayesEstimator as BayesEstimator
from ._bayes.posterior import (
    Posterior as Posterior,
    numpyro_model as numpyro_model,
    posterior as posterior,
)
from ._bayes.prior import gamma_prior as gamma_prior
from ._bayes.reliability_posterior import ReliabilityPosterior as ReliabilityPosterior
from ._checks.distribution_free import mann_whitney as mann_whitney
from ._distributions.distribution import GLFR as GLFR
from ._distributions.family import (
    Family as Family,
    define_family as define_family,
    family as family,
)
from ._features.covariates.predictor import Predictor as Predictor
from ._features.covariates.sample import WithCovariates as WithCovariates
from ._features.model import Model as Model
from ._features.modes.sample import WithModes as WithModes
from ._files.read import read_samples as read_samples
from ._files.study_file import run_study as run_study
from ._intervals.demonstration import zero_failure_size as zero_failure_size
from ._intervals.hypothesis import HypothesisTest as HypothesisTest
from ._intervals.interval import Interval as Interval
from ._intervals.theory import ExactTheory as ExactTheory
from ._intervals.unbiased import umvue as umvue
from ._model.likelihood import log_likelihood as log_likelihood
from ._quantities.traced import (
    failure_probability as failure_probability,
    reliability as reliability,
)
from ._results.allowables.basis import basis as basis
from ._results.batch import FitBatch as FitBatch, fit_batch as fit_batch
from ._results.comparison import compare as compare
from ._results.fit import Fit as Fit, fit as fit
from ._runtime.cache import enable_cache as enable_cache
from ._runtime.errors import (
    DataError as DataError,
    FitError as FitError,
    ReliabilityWarning as ReliabilityWarning,
)
from ._samples.designs.complete import Complete as Complete
from ._samples.designs.first_failure import FirstFailure as FirstFailure
from ._samples.designs.inspected import IntervalCensored as IntervalCensored, Rounded as Rounded
from ._samples.designs.moments import Moments as Moments
from ._samples.designs.progressive import (
    AdaptiveProgressive as AdaptiveProgressive,
    Progressive as Progressive,
)
from ._samples.designs.progressive_hybrid import (
    GeneralizedHybrid as GeneralizedHybrid,
    ProgressiveHybrid as ProgressiveHybrid,
)
from ._samples.designs.ranked_set import RankedSet as RankedSet
from ._samples.designs.records import RecordRankedSet as RecordRankedSet, Records as Records
from ._samples.designs.right_censored import RightCensored as RightCensored
from ._samples.designs.timed import HybridCensored as HybridCensored, TypeICensored as TypeICensored
from ._samples.designs.truncated import Truncated as Truncated
from ._samples.pair import SamplePair as SamplePair, from_systems as from_systems
from ._search.maximum import Status as Status
from ._simulation.planning import best_plan as best_plan, sample_size as sample_size
from ._simulation.simulate import simulate as simulate
from ._simulation.study import Study as Study

__version__: str
