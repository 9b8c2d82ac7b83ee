"""Whether a link is blocked: a two-state Markov chain inside every component."""

import math
from collections.abc import Mapping

import numpy as np
from scipy.special import ndtr

from synloc_ros.core.geometry import Array
from synloc_ros.core.measurements import LinkVerdict
from synloc_ros.core.time import to_seconds
from synloc_ros.estimation.belief import Belief
from synloc_ros.estimation.mixture import Mixture, concatenate
from synloc_ros.estimation.reduction import pruned
from synloc_ros.estimation.update import Innovation, cauchy

REPEAT_SHARE, REPEAT_DRIFT = 0.6, 0.05
STRONGEST_VERDICT = 0.98
DECISIVE_RATIO = 2.0
WORTH_KEEPING = 2e-3


def relaxed(blocked: Array | float, share: float, elapsed: float, lasts: float) -> Array | float:
    """The probability after `elapsed` seconds with no evidence, on its way back to `share`."""
    return share + (blocked - share) * math.exp(-elapsed / lasts)


def fresh_evidence(belief: Belief, verdict: LinkVerdict) -> float:
    """The log odds that a verdict adds. A classifier repeats its mistakes while the scene stays the
    same, so what its last verdict already said is not counted again."""
    chance = min(max(verdict.p_nlos, 1 - STRONGEST_VERDICT), STRONGEST_VERDICT)
    evidence = math.log(chance / (1 - chance))
    elapsed = to_seconds(belief.time - belief.heard.get(verdict.anchor, belief.time))
    repeated = belief.verdicts.get(verdict.anchor, 0.0)
    belief.verdicts[verdict.anchor] = evidence
    if repeated * evidence <= 0:
        return evidence
    kept = min(abs(repeated), abs(evidence)) * math.exp(-elapsed / belief.settings.blockage_time)
    return evidence - math.copysign(kept, evidence)


def blocked_log_density(innovation: Innovation, last: float | None, short: float) -> Array:
    """log p(residual | blocked): Cauchy, cut off softly below zero for a delayed quantity. If the
    link was blocked when last heard, its `last` residual may well repeat. A share `short` reads
    short all the same, as a moved anchor can and no detour does."""
    row, variance = innovation.row, innovation.variance
    density = cauchy(row.residual**2, row.blocked_width**2 + 2 * variance)
    if last is not None:
        spread = 2 * variance + (REPEAT_DRIFT * last) ** 2
        again = np.exp(-0.5 * (row.residual - last) ** 2 / spread) / np.sqrt(math.tau * spread)
        again = again / (2 if row.delayed else 1)
        density = density + REPEAT_SHARE * (again - density)
    if row.delayed:
        late = ndtr(row.residual / np.sqrt(variance))
        density = density * (short + 2 * (1 - short) * late)
    return np.log(density)


def weigh(
    before: Mixture,
    after: Mixture,
    link: str,
    prior: Array,
    innovations: list[Innovation],
    last: Mapping[str, float],
    short: float,
) -> tuple[Mixture, Array]:
    """Combine "the link is clear" (`after` its rows) with "it is blocked" (`before` them).

    The two are merged where the rows barely move a component, and kept as rivals where they are
    decisive. Returns the mixture and each original component's probability of blockage.
    """
    clear = after.log_weight + np.log1p(1e-15 - prior)
    blocked = before.log_weight + np.log(prior)
    decisive = np.zeros(len(before), dtype=bool)
    for innovation in innovations:
        blocked = blocked + blocked_log_density(
            innovation, last.get(innovation.row.quantity), short
        )
        decisive |= innovation.variance > DECISIVE_RATIO * innovation.row.variance
    total = np.logaddexp(clear, blocked)
    chance = np.exp(blocked - total)

    rivals = decisive & (chance > WORTH_KEEPING) & (chance < 1 - WORTH_KEEPING)
    share = np.where(rivals, 0.0, chance)
    step = before.mean - after.mean
    spread = (1 - share)[:, None, None] * step[:, :, None] * step[:, None, :]
    result = Mixture(
        after.index,
        after.mean + share[:, None] * step,
        after.covariance + share[:, None, None] * (before.covariance - after.covariance + spread),
        np.where(rivals, clear, total),
        {**before.blocked, link: share},
    )
    if rivals.any():
        unmoved = before.take(rivals)
        unmoved.log_weight, unmoved.blocked[link] = blocked[rivals], np.ones(len(unmoved))
        result = pruned(concatenate([result, unmoved]))
    return result, chance
