"""Simulation-based calibration of NUTS (Talts and others), under the default prior.

Parameters are drawn from the prior and data from them. The rank of each true value among the
posterior draws is then uniform, if the sampler and its Jacobians are right. The default prior is
centred on the data; here it is centred on 1, so that it can be drawn from.
"""

import jax
import numpy as np
from scipy import stats

import glfr_jax as gj
from bench import common
from glfr_jax._bayes.density import Density, laplace
from glfr_jax._bayes.nuts import Sampler, sample_density
from glfr_jax._bayes.prior import Prior
from glfr_jax._model.likelihood import traced_data
from glfr_jax._model.model import structure_of
from glfr_jax._runtime.lanes import map_lanes

REPLICATIONS, N, THINNING, BINS = 500, 20, 8, 10
SAMPLER = Sampler(chains=1, draws=99 * THINNING)
CENTRE = np.linspace(0.2, 1.8, N)


def from_prior(model, rng):
    """Without samples that underflow or are very narrow: a rule on the data, and so a fair one."""
    count, params = 8 * REPLICATIONS, {}
    for prefix in [""] if model.shared else ["strength_", "stress_"]:
        rate, share = rng.lognormal(-np.log(np.log(CENTRE).std()), 2.5, count), rng.random(count)
        params |= {f"{prefix}a": rate * share, f"{prefix}b": 2 * rate * (1 - share)}
    data, usable = [], True
    for side in ("strength", "stress"):
        a, b = (params.get(f"{side}_{name}", params.get(name)) for name in ("a", "b"))
        alpha = params[f"{side}_alpha"] = rng.lognormal(0, 2.5 * np.hypot(1, a + b / 2))
        x = gj.family("glfr").quantile(rng.random((N, count)), a=a, b=b, alpha=alpha).T
        usable &= (x.min(1) > 1e-60) & (x.std(1) > 0.02 * x.mean(1))
        data.append(np.asarray(x))
    return jax.tree.map(lambda leaf: leaf[np.flatnonzero(usable)[:REPLICATIONS]], (params, data))


def rows(model):
    def sample(x, y, index):
        data, centre = (traced_data(model, *pair)[0] for pair in ((x, y), (CENTRE, CENTRE)))
        density = Density(structure_of(model), {}, Prior({}), data, centre)
        params, diverging = sample_density(
            density, SAMPLER, laplace(density, density, density.starts()), jax.random.key(index)
        )
        params = {name: draws[0, ::THINNING] for name, draws in params.items()}
        return params | {"reliability": gj.reliability(model, params)}, diverging.any()

    truth, data = from_prior(model, np.random.default_rng(1))
    draws, diverged = map_lanes(jax.jit(jax.vmap(sample)), 1, *data, np.arange(REPLICATIONS))
    truth["reliability"] = np.asarray(gj.reliability(model, truth))
    for name in (*model.free_parameters, "reliability"):
        ranks = (draws[name] < truth[name][:, None]).sum(1)
        p_value = stats.chisquare(np.bincount(ranks * BINS // 100, minlength=BINS)).pvalue
        yield ", ".join(model.shared) or "nothing", name, f"{p_value:.3f}", f"{diverged.mean():.1%}"


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    common.describe_machine()
    table = [row for shared in (("a", "b"), ()) for row in rows(gj.Model("glfr", shared=shared))]
    common.print_table(
        ("shared", "quantity", "p-value of uniform ranks", "runs with a divergence"), table
    )
    smallest = min(float(row[2]) for row in table)
    print(
        "Passed." if smallest > 0.05 / len(table) else "FAILED.",
        f"The limit is 0.05 / {len(table)}.",
    )
