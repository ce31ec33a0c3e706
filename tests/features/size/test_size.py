import numpy as np
import pytest
from scipy import optimize, stats

import glfr_jax as gj


def test_the_weakest_link_law_and_its_test():
    rng, length = np.random.default_rng(2), np.repeat([10.0, 20, 50], 20)
    x = 3 * (length / 10) ** -0.3 * rng.weibull(5, 60)

    def fit(unit=1, **options):
        model = gj.Model("weibull", stress_value=1, **options)
        return gj.fit(model, strength=gj.WithCovariates(x, {"length": unit * length}))

    def height(z):
        return stats.weibull_min.logpdf(x, z[0], scale=z[1] * (length / 10) ** (-1 / z[0])).sum()

    linked, free = fit(size="length"), fit(depends={"scale": "power_law(length)"})
    best = optimize.minimize(lambda z: -height(z), [5, 3], method="Nelder-Mead", tol=1e-10)
    assert linked.log_likelihood == pytest.approx(-best.fun, rel=1e-9)
    short, long = (linked.at(length=each).reliability() for each in (10, 1000))
    assert long == pytest.approx(short**100)
    assert fit(1e-3, size="length").at(length=1).reliability() == pytest.approx(long)
    wanted = 2 * (free.log_likelihood - linked.log_likelihood)
    assert linked.test_size_effect().statistic == pytest.approx(wanted)
