"""This module adds up outcomes on the device, and turns the sums into a table's figures."""

import math
from collections.abc import Mapping

import jax.numpy as jnp
from jax import Array

from glfr_jax._estimation.information import on_edge
from glfr_jax._methods.method import Outcome
from glfr_jax._model.structure import Structure
from glfr_jax._quantities.scales import WorkingScale
from glfr_jax._runtime.compilation import compiled
from glfr_jax._runtime.types import Truth
from glfr_jax._search.maximum import Maximum, Status

SUMS = (
    *("count", "failed", "edge", "warned", "error", "error2", "error4"),
    *("miss_low", "miss_high", "length", "length2", "low", "high", "power"),
)


@compiled
def edge_maxima(structure: Structure, maximum: Maximum) -> Truth:
    """Say for each lane whether its fit succeeded with a parameter on the edge of its range."""
    edges = on_edge(structure, maximum.params).any(0)
    return edges & (maximum.status == Status.OK)


@compiled
def sums_of(
    scale: WorkingScale,
    outcome: Outcome,
    edge: Truth,
    inside: Truth,
    wanted: Array,
    true: Array,
    required: Array,
) -> Array:
    """Return the `SUMS` over the lanes that are `wanted`. The other lanes only pad the block.

    `true` and `required` are on the working `scale`.
    """
    if outcome.ends is None:
        error = jnp.asarray(outcome.estimate) - scale.natural(true)
        valid = jnp.isfinite(error)
        values = {"error": error, "error2": error**2, "error4": error**4}
    else:
        low, high = map(jnp.asarray, outcome.ends)
        valid = ~jnp.isnan(low) & ~jnp.isnan(high)
        length = scale.width(low, high)
        if outcome.demonstrates is None:
            demonstrates = low >= required
        else:
            demonstrates = jnp.asarray(outcome.demonstrates)
        values = {
            "miss_low": true < low,
            "miss_high": (true > high) & (true >= low),
            "length": length,
            "length2": length**2,
            "low": scale.natural(low),
            "high": scale.natural(high),
            "power": demonstrates,
        }
    valid &= inside & (outcome.status == Status.OK)
    values = {name: jnp.where(valid, value, 0.0) for name, value in values.items()}
    values |= {
        "count": valid,
        "failed": ~valid,
        "edge": jnp.asarray(edge),
        "warned": valid & (outcome.warned > 0),
    }
    return jnp.stack([jnp.where(wanted, values.get(name, 0), 0.0).sum() for name in SUMS])


def figures(
    sums: Mapping[str, float], true: float, kind: str, has_ends: bool, has_power: bool
) -> dict[str, float]:
    """Return the figures of one row of the table, with their Monte Carlo standard errors.

    `power` and the shares `edge`, `failed` and `warned` are over all replications. Every other
    figure is over those that did not fail.
    """
    count = sums["count"]
    total = count + sums["failed"]
    result: dict[str, float] = {}

    def add_mean(name: str, summed: float, summed_squares: float, size: float = count) -> None:
        """Add a mean and its standard error. For a share, the two sums are the same."""
        mean = summed / size if size else math.nan
        variance = max(summed_squares / size - mean**2, 0) if size > 1 else math.nan
        result[name] = mean
        result[f"{name}_se"] = math.sqrt(variance / max(size - 1, 1))

    if kind == "estimator":
        add_mean("bias", sums["error"], sums["error2"])
        add_mean("mse", sums["error2"], sums["error4"])
        result["mean"] = true + result["bias"]
    else:
        covered = count - sums["miss_low"] - sums["miss_high"]
        add_mean("coverage", covered, covered)
        for name in ("miss_low", "miss_high"):
            add_mean(name, sums[name], sums[name])
        if has_power:
            add_mean("power", sums["power"], sums["power"], total)
        if has_ends:
            add_mean("length", sums["length"], sums["length2"])
            result |= {name: sums[name] / count if count else math.nan for name in ("low", "high")}
    shares = {
        name: sums[name] / total if total else math.nan for name in ("edge", "failed", "warned")
    }
    return result | shares | {"replications": round(total)}
