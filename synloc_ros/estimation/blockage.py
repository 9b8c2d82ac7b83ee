"""Whether a link is blocked: a two-state Markov chain inside every component."""

import math
from collections.abc import Mapping

import numpy as np

from synloc_ros.core.measurements import LinkVerdict
from synloc_ros.core.time import to_seconds
from synloc_ros.estimation.belief import Belief
from synloc_ros.estimation.each import Each, Maths
from synloc_ros.estimation.mixture import Mixture, concatenate
from synloc_ros.estimation.reduction import pruned
from synloc_ros.estimation.update import Innovation

REPEAT_SHARE, REPEAT_DRIFT = 0.6, 0.05
STRONGEST_VERDICT = 0.98
DECISIVE_RATIO = 2.0
WORTH_KEEPING = 2e-3


def prior(belief: Belief, link: str, share: float, elapsed: float, verdict: float) -> Each:
    """Log odds of blockage: `elapsed` seconds on the way back to `share`, plus a verdict."""
    kept = math.exp(-(elapsed if elapsed > 0.01 else 0.01) / belief.settings.blockage_time)
    chance = share + (belief.mixture.blocked.get(link, share) - share) * kept
    return belief.mixture.maths.log(chance / (1.0 - chance)) + verdict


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


def _blocked_density(
    maths: Maths, innovation: Innovation, last: float | None, short: float
) -> Each:
    """p(residual | blocked): Cauchy, cut off softly below zero for a delayed quantity. If the
    link was blocked when last heard, its `last` residual may well repeat. A share `short` reads
    short all the same, as a moved anchor can and no detour does."""
    row, residual, variance = innovation.row, innovation.residual, innovation.variance
    width = row.blocked_width * row.blocked_width + 2.0 * variance
    density = maths.sqrt(width) / (math.pi * (width + residual * residual))
    if last is not None:
        spread = 2 * variance + (REPEAT_DRIFT * last) ** 2
        again = maths.exp(-0.5 * (residual - last) ** 2 / spread) / maths.sqrt(math.tau * spread)
        density = density + REPEAT_SHARE * (again / (2 if row.delayed else 1) - density)
    if row.delayed:
        late = maths.normal_cdf(residual / maths.sqrt(variance))
        density = density * (short + 2.0 * (1.0 - short) * late)
    return density


def weigh(
    before: Mixture,
    after: Mixture,
    link: str,
    odds: Each,
    innovations: list[Innovation],
    last: Mapping[str, float] | None,
    short: float,
) -> tuple[Mixture, Each]:
    """Combine "the link is clear" (`after` its rows) with "it is blocked" (`before` them), whose
    prior log odds are `odds`.

    The two are merged where the rows barely move a component, and kept as rivals where they are
    decisive. Returns the mixture and each original component's probability of blockage.
    """
    maths, decisive = before.maths, False
    scale = maths.logaddexp(odds, 0.0)
    clear, blocked = after.log_weight - scale, before.log_weight + odds - scale
    for innovation in innovations:
        repeated = last.get(innovation.row.quantity) if last else None
        blocked = blocked + maths.log(_blocked_density(maths, innovation, repeated, short))
        decisive = decisive | (innovation.variance > DECISIVE_RATIO * innovation.row.variance)
    total = maths.logaddexp(clear, blocked)
    chance = maths.exp(blocked - total)

    rivals = decisive & (chance > WORTH_KEEPING) & (chance < 1 - WORTH_KEEPING)
    share = chance - rivals * chance
    if maths.any(decisive | (share > WORTH_KEEPING)):
        after.blend(before, share)
    after.log_weight = total + rivals * (clear - total)
    after.blocked = {**before.blocked, link: share}
    if not maths.any(rivals):
        return after, chance
    before.log_weight, before.blocked = blocked, {**before.blocked, link: 1.0 + 0.0 * share}
    return pruned(concatenate([after, before.take(np.flatnonzero(rivals))])), chance
