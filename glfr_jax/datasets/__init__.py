"""Three published data sets. Each has `.strength`, `.stress` and its credit in `.source`."""

from importlib.resources import files

import numpy as np

from glfr_jax._samples.designs.records import RecordRankedSet
from glfr_jax._samples.pair import SamplePair

__all__ = ["carbon_fibre", "jute", "record_example"]


def _table(name: str) -> np.ndarray:
    lines = (files(__name__) / name).read_text(encoding="utf-8").splitlines()
    return np.genfromtxt(lines, delimiter=",", names=True, dtype=None, encoding="utf-8")


def jute() -> SamplePair:
    """Breaking strengths of jute fibres.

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
    """Strengths of single carbon fibres in GPa.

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
    return SamplePair(
        strength=short - 1.8 * shifted,
        stress=long - 1.0 * shifted,
        source="Bader and Priest (1982), Progress in Science and Engineering of Composites",
        label="strength (GPa)",
    )


def record_example() -> SamplePair:
    """Simulated records, from exponential laws with R = 0.3.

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
