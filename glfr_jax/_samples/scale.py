"""Where a sample lies, which is all that coordinates, starts and default priors know of it."""

from collections.abc import Sequence

import jax

from glfr_jax._distributions.law import Law
from glfr_jax._numerics.special import tiny
from glfr_jax._parameters.axes import TYPICAL_CDF, SampleRows, Scale
from glfr_jax._runtime.fusion import sum_last
from glfr_jax._runtime.types import library_of
from glfr_jax._samples.terms import Terms


def scale_of(terms: Terms, law: Law) -> Scale:
    """Return where the values lie, with the law's own frame. It takes any lanes."""
    seen = terms.total("exact", "above", "below", "between")
    frame = law.frame(SampleRows(terms.at.x, terms.failures(), seen, terms.columns or {}))
    return plain_scale(terms, law.positive)._replace(frame=frame)


def plain_scale(terms: Terms, positive: bool) -> Scale:
    """Return where the values lie, whatever their law is."""
    xp = library_of(terms.exact)
    x, events = terms.at.x, terms.failures()
    least, most = x.min(-1), x.max(-1)
    present = events
    if terms.above is not None:
        # However many they are, the censored units together weigh no more than the failures.
        censored = xp.where(events > 0, 0, terms.above)
        excess = xp.maximum(sum_last(censored) / xp.maximum(sum_last(events), 1), 1)
        present = events + censored / excess[..., None]
    share_of = present / sum_last(present)[..., None]
    both = xp.stack(terms.at)
    if terms.start is not None:
        both = (both + xp.stack(terms.start)) / 2
    means = sum_last(share_of * both)
    mean, log_mean = means
    spread, log_spread = xp.sqrt(sum_last(share_of * (both - means[..., None]) ** 2))
    # Equal values have no spread; any size will do for them, as long as it follows the unit.
    spread = xp.where(most > least, spread, xp.where(mean == 0, 1.0, abs(mean)))
    log_spread = xp.where(most > least, log_spread, 1.0)

    count = xp.maximum(sum_last(events), 1)
    # Beside an exact value, a condition marks a record; in a row of its own, a limit of truncation.
    beaten = sum_last(terms.total("given_above", "given_below") * (terms.exact > 0))
    ranked = sum_last(terms.total("below") * (terms.exact > 0))
    units = count + xp.maximum(sum_last(terms.total("above")) - ranked, 0) - beaten
    share = count / units  # above 1 for ordinary records
    depth = xp.where(share > 1, share / 2, -xp.log1p(-xp.minimum(share, 1) * TYPICAL_CDF))
    near = -depth * (1 + sum_last(terms.total("upper_rank", "lower_rank")) / count)
    far = xp.log(-xp.expm1(near)) - tiny(x)
    downwards = (terms.total("given_below") * terms.exact).any(-1) | (terms.lower_rank is not None)
    log_cdf, log_survival = xp.where(downwards, near, far), xp.where(downwards, far, near)
    smallest = xp.maximum(least, most * tiny(x) ** 0.3) if positive else least
    first = xp.where(events > 0, x, most[..., None]).min(-1)
    last = xp.where(terms.total("exact", "above") > 0, x, least[..., None]).max(-1)
    if terms.start is not None:
        last_start = xp.where(terms.total("between") > 0, terms.start.x, -xp.inf).max(-1)
        last = xp.maximum(last_start, last)
    return Scale(
        *(mean, spread, log_mean, log_spread, smallest, most, log_cdf, log_survival),
        first=first,
        last=last,
        last_is_exact=xp.where(x == last[..., None], terms.exact, 0).max(-1),
        events=count,
    )


def pooled(scales: Sequence[Scale]) -> Scale:
    """Return one scale that covers all these samples."""
    if len(scales) == 1:
        return scales[0]
    xp = library_of(scales[0].typical)
    scales = [each._replace(frame=None) for each in scales]
    mean: Scale = jax.tree.map(lambda *each: sum(each) / len(each), *scales)

    def widened(spread: str, centre: str) -> jax.Array:
        """Return the mean spread, widened by how far the samples' centres lie apart."""
        total = getattr(mean, spread)
        for scale in scales:
            offset = getattr(scale, centre) - getattr(mean, centre)
            total = xp.hypot(total, offset / len(scales) ** 0.5)
        return total

    return mean._replace(
        spread=widened("spread", "typical"),
        log_spread=widened("log_spread", "log_typical"),
        smallest=xp.stack([scale.smallest for scale in scales]).min(0),
        largest=xp.stack([scale.largest for scale in scales]).max(0),
        first=xp.stack([scale.first for scale in scales]).min(0),
        last=xp.stack([scale.last for scale in scales]).max(0),
    )
