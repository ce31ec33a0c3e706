"""The likelihood-ratio test of the weakest-link law."""

from dataclasses import replace

from scipy.special import chdtrc

from glfr_jax._estimation.block_fit import BlockFit
from glfr_jax._features.covariates.coefficients import highest_under
from glfr_jax._features.covariates.dependences import Dependences, dependences_in
from glfr_jax._features.covariates.feature import changed_features
from glfr_jax._features.size.feature import SIZE_POWER, Size
from glfr_jax._intervals.hypothesis import HypothesisTest
from glfr_jax._model.editing import with_features
from glfr_jax._model.variable import Variable
from glfr_jax._runtime.errors import FitError


def _has_one_size(variable: Variable) -> bool:
    size, dependences = variable.feature(Size), dependences_in(variable.features)
    assert size is not None and dependences is not None
    low, high = dict(dependences.coded.tested)[size.column]
    return low == high


def _with_a_free_power(dependences: Dependences) -> Dependences:
    known = tuple(each for each in dependences.known if each.name != SIZE_POWER)
    return replace(dependences, known=known)


def size_test(fit: BlockFit) -> HypothesisTest:
    """Test the fit against one in which the number of links is any power of the size."""
    variables = fit.structure.variables
    sized = [variable for variable in variables if variable.feature(Size)]
    if not sized:
        raise ValueError('This model has no size effect. Fit one with size="length".')
    if any(map(_has_one_size, sized)):
        raise FitError("All units have one size, so the data cannot test how it matters.")
    freed = [changed_features(variable.features, _with_a_free_power) for variable in variables]
    wide, params = highest_under(fit, with_features(fit.experiment.model, freed))
    statistic = max(2 * (wide - fit.maximum.log_likelihood.item()), 0.0)
    powers = " and ".join(f"{params[variable.slot(SIZE_POWER)]:.4g}" for variable in sized)
    note = f"If the number of links may be any power of the size, that power is {powers}."
    p_value = float(chdtrc(len(sized), statistic))
    return HypothesisTest("the weakest-link law", statistic, p_value, "likelihood ratio", (note,))
