"""Whether a link is blocked: a two-state Markov chain inside every component."""

import math

import numpy as np

from synloc_ros.core.measurements import LinkVerdict
from synloc_ros.core.time import to_seconds
from synloc_ros.estimation.belief import Belief
from synloc_ros.estimation.each import Each, Maths
from synloc_ros.estimation.mixture import LinkState, Mixture, concatenate
from synloc_ros.estimation.reduction import pruned
from synloc_ros.estimation.update import Innovation

REPEAT_SHARE = 0.7  # of a detour's rows that read as they last did
REPEAT_DRIFT = 0.05  # of a detour, from one epoch to the next
SMOOTHING, REPEAT_SPREAD = 0.5, 1.5  # and the variance around that memory, over the innovation's
STANDS_OUT = 6.0  # squared sigmas
VOUCHERS, NEVER_SHORT = 3, 0.01  # clear links; the `short` share under which none is excused
STRONGEST_VERDICT = 0.98
DECISIVE_RATIO = 2.0
WORTH_KEEPING = 2e-3
_BLOCKED, _DETOURED = "<blocked>", "<detoured>"  # probabilities; other keys are quantities


def prior(belief: Belief, link: str, share: float, elapsed: float, verdict: float) -> Each:
    """Log odds of blockage: `elapsed` seconds on the way back to `share`, plus a verdict."""
    kept = math.exp(-(elapsed if elapsed > 0.01 else 0.01) / belief.settings.blockage_time)
    chance = share + (belief.mixture.links.get(link, {}).get(_BLOCKED, share) - share) * kept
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
    maths: Maths, innovation: Innovation, known: LinkState, short: float, excused: Each
) -> Each:
    """p(residual | blocked): Cauchy, or else the link's last detour again; cut off softly below
    zero for a delayed quantity. A share `short` reads short all the same, as a moved anchor can and
    no detour does. One that is `excused` pays for that only when it begins."""
    row, residual, variance = innovation.row, innovation.residual, innovation.variance
    width, cut = row.blocked_width * row.blocked_width + 2.0 * variance, 1.0
    if row.delayed:
        cut = short + 2.0 * (1.0 - short) * maths.normal_cdf(residual / maths.sqrt(variance))
    density = cut * maths.sqrt(width) / (math.pi * (width + residual * residual))
    if (last := known.get(row.quantity)) is not None:
        spread = REPEAT_SPREAD * variance + (REPEAT_DRIFT * last) ** 2
        again = maths.exp(-0.5 * (residual - last) ** 2 / spread) / maths.sqrt(math.tau * spread)
        if row.delayed:
            again = again * maths.maximum(0.5 * cut, excused)
        density = density + REPEAT_SHARE * known[_DETOURED] * (again - density)
    return density


def _is_vouched_for(mixture: Mixture, link: str) -> Each:
    """Whether enough other links are clear to put the blame for a short distance on this one."""
    others = (known for name, known in mixture.links.items() if name != link)
    return sum(1.0 - known[_BLOCKED] for known in others) > VOUCHERS - 0.5


def _detour(known: LinkState, innovations: list[Innovation]) -> tuple[LinkState, Each]:
    """Each row's residual, smoothed while it repeats, and whether they stand out as a detour.

    Each component remembers its own. Otherwise one that bends the delays to fit a lasting detour
    would gain on one that calls it blocked, epoch after epoch.
    """
    residuals, stands_out = {}, False
    # An angle alone may stay an echo's on a clear link, whose distance is then still good.
    has_distance = any(item.row.delayed for item in innovations)
    for item in innovations:
        gap = known.get(item.row.quantity, item.residual) - item.residual
        smoothed = item.residual + SMOOTHING * gap * (gap * gap < 2 * STANDS_OUT * item.variance)
        residuals[item.row.quantity] = smoothed
        if item.row.delayed or not has_distance:
            stands_out = stands_out | (smoothed * smoothed > STANDS_OUT * item.variance)
    return residuals, stands_out


def weigh(
    before: Mixture,
    after: Mixture,
    link: str,
    odds: Each,
    innovations: list[Innovation],
    short: float,
    persists: bool,
) -> tuple[Mixture, Each]:
    """Combine "the link is clear" (`after` its rows) with "it is blocked" (`before` them), whose
    prior log odds are `odds`. If its error `persists`, that is remembered.

    The two are merged where the rows barely move a component, and kept as rivals where they are
    decisive. Returns the mixture and each original component's probability of blockage.
    """
    maths, decisive, known = before.maths, False, before.links.get(link, {})
    scale = maths.logaddexp(odds, 0.0)
    clear, blocked = after.log_weight - scale, before.log_weight + odds - scale
    excused = _DETOURED in known and short > NEVER_SHORT and _is_vouched_for(before, link)
    for innovation in innovations:
        blocked = blocked + maths.log(_blocked_density(maths, innovation, known, short, excused))
        decisive = decisive | (innovation.variance > DECISIVE_RATIO * innovation.row.variance)
    total = maths.logaddexp(clear, blocked)
    chance = maths.exp(blocked - total)

    is_possible = chance > WORTH_KEEPING
    rivals = decisive & is_possible & (chance < 1 - WORTH_KEEPING)
    share = chance - rivals * chance
    if maths.any(decisive | is_possible):
        after.blend(before, share)
    after.log_weight = total + rivals * (clear - total)
    if not maths.any(is_possible):
        after.links = {**before.links, link: {_BLOCKED: share}}
        return after, chance

    detour, stands_out = _detour(known, innovations if persists else [])
    after.links = {**before.links, link: {_BLOCKED: share, _DETOURED: share * stands_out, **detour}}
    if not maths.any(rivals):
        return after, chance
    certain = 1.0 + 0.0 * share
    before.links = {
        **before.links,
        link: {_BLOCKED: certain, _DETOURED: certain * stands_out, **detour},
    }
    before.log_weight = blocked
    return pruned(concatenate([after, before.take(np.flatnonzero(rivals))])), chance
