from pathlib import Path

import pandas as pd

import glfr_jax as gj

DATA = Path(gj.datasets.__file__).parent
MOTORS, CAPACITOR, DIELECTRIC, DYESTUFF, WIRES = (
    pd.read_csv(DATA / f"{name}.csv")
    for name in ("motors", "capacitor", "dielectric", "dyestuff", "wire_connections")
)
ARRHENIUS = {"strength_scale": "arrhenius(temp_c)"}


def lives(table):
    return gj.WithCovariates(gj.RightCensored(table.hours, table.event), table)


def motors_fit(table=MOTORS, depends=ARRHENIUS, **options):
    model = gj.Model("weibull", stress_value=10_000, depends=depends, **options)
    return gj.fit(model, strength=lives(table))
