"""`fit_batch` against a loop of `scipy.optimize.minimize`, for each family with one or two
parameters. The loop's log-likelihood is compiled by Numba, which flatters it."""

import argparse

import jax
import numpy as np
from scipy.optimize import minimize

import glfr_jax as gj
from bench import common
from bench.dense_families import NAMES, log_likelihood
from bench.families import CASES

LANES, LOOPED, N = 8192, 40, 25


def row(name):
    family, params = CASES[name]
    x, y = np.sort(gj.family(family).sample(jax.random.key(0), (2, LANES, N), **params))
    number, size = NAMES.index(name), len(params)

    def loss(z, sample):
        return min(-log_likelihood(number, np.append(z, np.zeros(4 - size)), sample, 0), 1e10)

    def loop():
        return [minimize(loss, np.full(size, 0.1), (sample,)).fun for sample in x[:LOOPED]]

    def batch():
        return gj.fit_batch(gj.Model(family), strength=x, stress=y)

    batch(), loop()
    ours, theirs = common.side_by_side(batch, loop, rounds=3)
    rates = 2 * LANES / ours, LOOPED / theirs
    return name, *(f"{rate:,.0f}" for rate in rates), f"{rates[0] / rates[1]:.0f}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="*", default=NAMES, metavar="FAMILY")
    names = [name for name in parser.parse_args().only if len(CASES[name][1]) < 3]
    jax.config.update("jax_enable_x64", True)
    common.describe_machine()
    common.print_table(("samples a second", "fit_batch", "SciPy loop", "ratio"), map(row, names))
