"""Run the command on a laboratory's table, and work out the right answer with SciPy."""

import json
import shlex
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, stats

from glfr_jax._cli import main
from tests.oracle import DATA

LAB = DATA / "lab"


class Run(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status in (0, 3), self.err
        return json.loads(self.out)


def run_fit(capsys, file, options):
    """A bare name is that of a table in `LAB`."""
    path = LAB / f"{file}.csv" if isinstance(file, str) else file
    status = main(["fit", str(path), *shlex.split(options), "--no-cache"])
    return Run(status, *capsys.readouterr())


def frame(name):
    return pd.read_csv(LAB / f"{name}.csv", keep_default_na=False)


def regression(values, columns, at, failed=True, law=stats.gumbel_l):
    """Return the law of log(value) at `at`, and the slopes. `gumbel_l` makes the values Weibull."""
    logs, columns = np.log(np.asarray(values, float)), np.array(columns, float).reshape(len(at), -1)
    centre, spread = columns.mean(1), columns.std(1)
    design = np.column_stack([np.ones(len(logs)), (columns.T - centre) / spread])

    def loss(z):
        each = law(design @ z[1:], np.exp(z[0]))
        return -np.where(failed, each.logpdf(logs), each.logsf(logs)).sum()

    start = [np.log(logs.std()), *np.linalg.lstsq(design, logs, rcond=None)[0]]
    z = optimize.minimize(loss, start, method="BFGS", jac="3-point", tol=1e-9).x
    return law(z[1] + z[2:] @ ((at - centre) / spread), np.exp(z[0])), z[2:] / spread
