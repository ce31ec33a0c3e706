"""Where a sample lies, which is all that coordinates, starts and default priors know of it."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp

from glfr_jax._core.fusion import sum_last
from glfr_jax._core.special import tiny
from glfr_jax._families.axes import TYPICAL_CDF, Scale
from glfr_jax._samples.terms import Terms


def scale_of(terms: Terms, positive: bool) -> Scale:
    terms = terms.observed or terms
    x, events = terms.at.x, terms.failures()
    present = events
    if terms.above is not None:
        # However many they are, the censored units together weigh no more than the failures.
        censored = jnp.where(events > 0, 0, terms.above)
        present += censored / jnp.maximum(censored.sum() / jnp.maximum(present.sum(), 1), 1)
    share_of = present / sum_last(present)
    both = jnp.stack(terms.at)
    if terms.start is not None:
        both = (both + jnp.stack(terms.start)) / 2
    means = sum_last(share_of * both)
    mean, log_mean = means
    spread, log_spread = jnp.sqrt(sum_last(share_of * (both - means[:, None]) ** 2))
    # Equal values have no spread; any size will do for them, as long as it follows the unit.
    varies = x.max() > x.min()
    spread = jnp.where(varies, spread, jnp.where(mean == 0, 1.0, jnp.abs(mean)))
    log_spread = jnp.where(varies, log_spread, 1.0)

    count = jnp.maximum(events.sum(), 1)
    # Beside an exact value, a condition marks a record; in a row of its own, a limit of truncation.
    beaten = (terms.total("given_above", "given_below") * (terms.exact > 0)).sum()
    ranked = (terms.total("below") * (terms.exact > 0)).sum()
    units = count + jnp.maximum(terms.total("above").sum() - ranked, 0) - beaten
    share = count / units  # above 1 for ordinary records
    depth = jnp.where(share > 1, share / 2, -jnp.log1p(-jnp.minimum(share, 1) * TYPICAL_CDF))
    near = -depth * (1 + terms.total("upper_rank", "lower_rank").sum() / count)
    far = jnp.log(-jnp.expm1(near)) - tiny(x)
    downwards = (terms.total("given_below") * terms.exact).any() | (terms.lower_rank is not None)
    log_cdf, log_survival = jnp.where(downwards, near, far), jnp.where(downwards, far, near)
    smallest = jnp.maximum(x.min(), x.max() * tiny(x) ** 0.3) if positive else x.min()
    first = jnp.where(events > 0, x, x.max()).min()
    last = jnp.where(terms.total("exact", "above") > 0, x, x.min()).max()
    if terms.start is not None:
        last = jnp.where(terms.total("between") > 0, terms.start.x, last).max().clip(last)
    return Scale(
        *(mean, spread, log_mean, log_spread, smallest, x.max(), log_cdf, log_survival),
        first=first,
        last=last,
        last_is_exact=jnp.where(x == last, terms.exact, 0).max(),
        events=count,
    )


def pooled(scales: Sequence[Scale]) -> Scale:
    if len(scales) == 1:
        return scales[0]
    mean: Scale = jax.tree.map(lambda *each: sum(each) / len(each), *scales)

    def widened(spread: str, centre: str) -> jax.Array:
        total = getattr(mean, spread)
        for scale in scales:
            offset = getattr(scale, centre) - getattr(mean, centre)
            total = jnp.hypot(total, offset / len(scales) ** 0.5)
        return total

    return mean._replace(
        spread=widened("spread", "typical"),
        log_spread=widened("log_spread", "log_typical"),
        smallest=jnp.stack([scale.smallest for scale in scales]).min(),
        largest=jnp.stack([scale.largest for scale in scales]).max(),
        first=jnp.stack([scale.first for scale in scales]).min(),
        last=jnp.stack([scale.last for scale in scales]).max(),
    )
