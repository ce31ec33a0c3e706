"""What the search of a resample loses by not crossing the starts of groups that share a parameter.

A miss is a log-likelihood more than 0.01 below that from all the starts.
"""

import argparse

import jax
import numpy as np

import glfr_jax as gj
from bench import common
from glfr_jax._estimation.block_fit import maximize_block
from glfr_jax._estimation.experiment import Experiment, child_ids
from glfr_jax._runtime import lanes
from glfr_jax._runtime.drivers import MANY
from glfr_jax._search.maximum import search_supremum

# The family, what is shared, and the true values in the order of the model's parameters.
CASES = [
    ("burr_xii", "c", (2, 1, 1, 3, 1)),
    ("exponentiated(lomax)", ("shape", "scale"), (2, 1, 3, 1)),
    ("alpha_power(exponential)", "alpha", (5, 1, 2)),
]


def row(name, shared, values, n, count):
    model = gj.Model(name, shared=shared)
    source = dict(zip(model.parameters, map(float, values), strict=True))
    source = lanes.repeat(source, count)
    ids = child_ids(np.zeros((1, 2), np.uint32), count)[0]
    data = Experiment(model, (gj.plans.Complete(n),) * 2).draw(source, ids)

    def search(*hints):
        return maximize_block(MANY, model, data, search_supremum, *hints).log_likelihood

    search(source)
    (quick, few), (slow, every) = common.timed(lambda: search(source)), common.timed(search)
    return name, n, (few < every - 0.01).sum(), (few > every + 0.01).sum(), f"{slow / quick:.1f}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--resamples", type=int, default=100)
    count = parser.parse_args().resamples
    jax.config.update("jax_enable_x64", True)
    common.print_table(
        ("family", "n", f"misses in {count}", "higher than from all", "times as fast"),
        (row(*case, n, count) for case in CASES for n in (10, 24)),
    )
