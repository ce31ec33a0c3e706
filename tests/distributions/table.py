"""Each newer family, with parameters and its distribution function written again in mpmath."""

import mpmath as mp
import numpy as np
from scipy import stats


def _normal(z):
    return mp.erfc(-z / mp.sqrt(2)) / 2


def _weibull(x, shape, scale):
    return -mp.expm1(-((x / scale) ** shape))


def _gamma(x, shape, scale):
    return mp.gammainc(shape, 0, x / scale, regularized=True)


def _inverse_gaussian(x, mu, shape):
    root = mp.sqrt(shape / x)
    return _normal(root * (x / mu - 1)) + mp.exp(2 * shape / mu) * _normal(-root * (x / mu + 1))


def _extreme(x, mu, sigma, shape):
    return mp.exp(-((1 + shape * (x - mu) / sigma) ** (-1 / shape)))


def _lindley(x, theta):
    return 1 - (1 + theta * x / (1 + theta)) * mp.exp(-theta * x)


SHAPE_SCALE, MU_SIGMA = {"shape": 1.8, "scale": 1.3}, {"mu": 0.7, "sigma": 0.4}
TABLE = {
    "gamma": ({"shape": 2.6, "scale": 0.7}, _gamma),
    "gumbel": (MU_SIGMA, lambda x, mu, sigma: mp.exp(-mp.exp((mu - x) / sigma))),
    "smallest_extreme_value": (
        MU_SIGMA,
        lambda x, mu, sigma: 1 - mp.exp(-mp.exp((x - mu) / sigma)),
    ),
    "logistic": (MU_SIGMA, lambda x, mu, sigma: 1 / (1 + mp.exp((mu - x) / sigma))),
    "inverse_weibull": (SHAPE_SCALE, lambda x, shape, scale: mp.exp(-((scale / x) ** shape))),
    "inverse_gaussian": ({"mu": 1.2, "shape": 3.0}, _inverse_gaussian),
    "birnbaum_saunders": (
        {"shape": 0.6, "scale": 1.3},
        lambda x, shape, scale: _normal((mp.sqrt(x / scale) - mp.sqrt(scale / x)) / shape),
    ),
    "gompertz": (
        {"shape": 0.2, "scale": 0.8},
        lambda x, shape, scale: 1 - mp.exp(-shape * mp.expm1(x / scale)),
    ),
    "chen": (
        {"shape": 0.8, "rate": 0.3},
        lambda x, shape, rate: 1 - mp.exp(-rate * mp.expm1(x**shape)),
    ),
    "lomax": ({"shape": 1.2, "scale": 1.3}, lambda x, shape, scale: 1 - (1 + x / scale) ** -shape),
    "burr_xii": (
        {"c": 3.0, "k": 0.9, "scale": 1.3},
        lambda x, c, k, scale: 1 - (1 + (x / scale) ** c) ** -k,
    ),
    "modified_weibull": (
        {"a": 0.4, "shape": 0.8, "rate": 0.7},
        lambda x, a, shape, rate: 1 - mp.exp(-a * x**shape * mp.exp(rate * x)),
    ),
    "lindley": ({"theta": 0.8}, _lindley),
    "shanker": (
        {"theta": 0.8},
        lambda x, theta: 1 - (1 + theta * x / (1 + theta**2)) * mp.exp(-theta * x),
    ),
    "modified_lindley": (
        {"theta": 0.8},
        lambda x, theta: (
            1 - (1 + theta * x * mp.exp(-theta * x) / (1 + theta)) * mp.exp(-theta * x)
        ),
    ),
    "burr_hatke": ({"theta": 0.8}, lambda x, theta: 1 - mp.exp(-theta * x) / (1 + x)),
    "pareto": ({"shape": 2.5, "scale": 1.3}, lambda x, shape, scale: 1 - (scale / x) ** shape),
    "generalized_pareto": (
        {"shape": 0.2, "scale": 1.3},
        lambda x, shape, scale: 1 - (1 + shape * x / scale) ** (-1 / shape),
    ),
    "generalized_extreme_value": ({**MU_SIGMA, "shape": -0.15}, _extreme),
    "kumaraswamy": ({"a": 2.0, "b": 3.5}, lambda x, a, b: 1 - (1 - x**a) ** b),
    "topp_leone": ({"shape": 1.7}, lambda x, shape: (x * (2 - x)) ** shape),
    "uniform_truncated_negative_binomial": (
        {"alpha": 0.1, "theta": 0.8},
        lambda x, alpha, theta: (1 - (1 + x * (1 - alpha) / alpha) ** -theta) / (1 - alpha**theta),
    ),
    "inverse(exponentiated(rayleigh))": (
        {"b": 1.4, "alpha": 2.2},
        lambda x, b, alpha: 1 - (1 - mp.exp(-b / (2 * x * x))) ** alpha,
    ),
    "exponentiated(lomax)": (
        {"shape": 1.5, "scale": 1.3, "alpha": 0.8},
        lambda x, shape, scale, alpha: (1 - (1 + x / scale) ** -shape) ** alpha,
    ),
    "inverse(gamma)": (SHAPE_SCALE, lambda x, **p: 1 - _gamma(1 / x, **p)),
    "power(lindley)": (
        {"theta": 0.8, "power": 1.6},
        lambda x, theta, power: _lindley(x**power, theta),
    ),
    "unit(weibull)": (SHAPE_SCALE, lambda x, **p: 1 - _weibull(-mp.log(x), **p)),
    "log(generalized_extreme_value)": (
        {**MU_SIGMA, "shape": -0.2},
        lambda x, **p: _extreme(mp.log(x), **p),
    ),
    "marshall_olkin(weibull)": (
        {**SHAPE_SCALE, "tilt": 0.5},
        lambda x, tilt, **p: _weibull(x, **p) / (tilt + (1 - tilt) * _weibull(x, **p)),
    ),
    "alpha_power(exponential)": (
        {"a": 1.2, "alpha": 6.0},
        lambda x, a, alpha: (alpha ** (1 - mp.exp(-a * x)) - 1) / (alpha - 1),
    ),
    "shifted(exponential)": (
        {"a": 1.2, "threshold": 0.5},
        lambda x, a, threshold: 1 - mp.exp(-a * (x - threshold)),
    ),
    "shifted(weibull)": (
        {"shape": 2.5, "scale": 1.3, "threshold": 0.5},
        lambda x, threshold, **p: _weibull(x - threshold, **p),
    ),
}

# Those that SciPy has, as the manual's table gives them.
SCIPY = {
    "gamma": lambda shape, scale: stats.gamma(shape, scale=scale),
    "gumbel": lambda mu, sigma: stats.gumbel_r(mu, sigma),
    "smallest_extreme_value": lambda mu, sigma: stats.gumbel_l(mu, sigma),
    "logistic": lambda mu, sigma: stats.logistic(mu, sigma),
    "inverse_weibull": lambda shape, scale: stats.invweibull(shape, scale=scale),
    "inverse_gaussian": lambda mu, shape: stats.invgauss(mu / shape, scale=shape),
    "birnbaum_saunders": lambda shape, scale: stats.fatiguelife(shape, scale=scale),
    "gompertz": lambda shape, scale: stats.gompertz(shape, scale=scale),
    "lomax": lambda shape, scale: stats.lomax(shape, scale=scale),
    "burr_xii": lambda c, k, scale: stats.burr12(c, k, scale=scale),
    "pareto": lambda shape, scale: stats.pareto(shape, scale=scale),
    "generalized_pareto": lambda shape, scale: stats.genpareto(shape, scale=scale),
    "generalized_extreme_value": lambda mu, sigma, shape: stats.genextreme(-shape, mu, sigma),
    "shifted(weibull)": lambda shape, scale, threshold: stats.weibull_min(shape, threshold, scale),
}


def logs(name, x, params):
    """log F, log S and log f."""

    def cdf(x):
        return TABLE[name][1](x, **{key: mp.mpf(value) for key, value in params.items()})

    with mp.workdps(160):
        x, step = mp.mpf(float(x)), mp.mpf(abs(float(x))) * mp.mpf(10) ** -40
        density = (cdf(x + step) - cdf(x - step)) / (2 * step)
        return np.array([float(mp.log(each)) for each in (cdf(x), 1 - cdf(x), density)])
