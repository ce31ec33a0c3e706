"""These are published data sets. Each has `.strength`, `.stress` and its credit in `.source`."""

from importlib.resources import files

import numpy as np

from glfr_jax._features.covariates.sample import WithCovariates
from glfr_jax._features.modes.sample import WithModes
from glfr_jax._samples.designs.records import RecordRankedSet
from glfr_jax._samples.designs.right_censored import RightCensored
from glfr_jax._samples.pair import SamplePair

__all__ = [
    "capacitor",
    "carbon_fibre",
    "dielectric",
    "dyestuff",
    "jute",
    "motors",
    "record_example",
    "wire_connections",
]


def _table(name: str) -> np.ndarray:
    lines = (files(__name__) / name).read_text(encoding="utf-8").splitlines()
    return np.genfromtxt(lines, delimiter=",", names=True, dtype=None, encoding="utf-8")


def jute() -> SamplePair:
    """Return the breaking strengths of jute fibres.

    Returns
    -------
    :
        The 10 mm gauge as strength, and the 20 mm as stress.
    """
    table = _table("jute.csv")
    source = "Xia, Yu, Cheng, Liu and Wang (2009), Composites Part A 40, 54-59"
    return SamplePair(
        strength=table["strength"].copy(),
        stress=table["stress"].copy(),
        source=source,
        label="breaking strength (MPa)",
    )


def carbon_fibre(*, shifted: bool = False) -> SamplePair:
    """Return the strengths of single carbon fibres in GPa.

    Parameters
    ----------
    shifted
        Subtract 1.8 and 1.0 from them, as in Raqab and Kundu's analysis.

    Returns
    -------
    :
        The 10 mm gauge as strength, and the 20 mm as stress.
    """
    table = _table("carbon_fibre.csv")
    short, long = (table["strength_gpa"][table["gauge_mm"] == gauge] for gauge in (10, 20))
    if shifted:
        short, long = short - 1.8, long - 1.0
    return SamplePair(
        strength=short,
        stress=long,
        source="Bader and Priest (1982), Progress in Science and Engineering of Composites",
        label="strength (GPa)",
    )


def record_example() -> SamplePair:
    """Return simulated records, from exponential laws with R = 0.3.

    Returns
    -------
    :
        Two upper record ranked set samples of size 7.
    """
    table = _table("record_example.csv")
    strength, stress = (table[table["role"] == role] for role in ("strength", "stress"))
    return SamplePair(
        strength=RecordRankedSet(strength["value"], strength["rank"]),
        stress=RecordRankedSet(stress["value"], stress["rank"]),
        source="Salehi and Ahmadi, Table 3",
    )


def _tested(name: str, value: str, source: str, label: str) -> SamplePair:
    """Read a table of strengths. Each column but `value` and any "event" is a covariate."""
    table = _table(f"{name}.csv")
    columns = {column: table[column] for column in table.dtype.names or ()}
    values = columns.pop(value)
    sample = RightCensored(values, columns.pop("event")) if "event" in columns else values
    return SamplePair(strength=WithCovariates(sample, columns), source=source, label=label)


def motors() -> SamplePair:
    """Return the lives of the insulation of 40 motors, in an accelerated test.

    Returns
    -------
    :
        Censored hours, with the covariate `temp_c`.
    """
    return _tested("motors", "hours", "Nelson and Hahn (1972)", "life (h)")


def capacitor() -> SamplePair:
    """Return the lives of glass capacitors, in an accelerated test.

    Returns
    -------
    :
        Censored hours, with the covariates `temp_c` and `volts`.
    """
    return _tested("capacitor", "hours", "Zelen (1959)", "life (h)")


def dielectric() -> SamplePair:
    """Return the breakdown strengths of insulation that was aged hot.

    Returns
    -------
    :
        Kilovolts, with the covariates `weeks` and `temp_c`.
    """
    source = "Nelson (1981), as in NIST's reference data sets"
    return _tested("dielectric", "kv", source, "breakdown strength (kV)")


def dyestuff() -> SamplePair:
    """Return the yields of a dyestuff, five from each of six batches.

    Returns
    -------
    :
        Grams, with the column `batch`.
    """
    return _tested("dyestuff", "yield_g", "Davies and Goldsmith (1972)", "yield (g)")


def wire_connections() -> SamplePair:
    """Return the breaking strengths of wire connections.

    Returns
    -------
    :
        Twenty values, with the modes "bond" and "wire".
    """
    table, source = _table("wire_connections.csv"), "King (1971), in Nelson (1982)"
    return SamplePair(strength=WithModes(table["strength"], table["mode"]), source=source)
