"""Applies a source's rows to the belief, learns from them, and says what became of each."""

import math
from collections.abc import Iterable

import numpy as np

from synloc_ros.core.estimate import Outcome
from synloc_ros.core.time import SECOND
from synloc_ros.estimation import adaptation, blockage
from synloc_ros.estimation.belief import Belief
from synloc_ros.estimation.each import pick
from synloc_ros.estimation.update import Innovation, Row, outlier_sigmas, update

WHEELS, GNSS = "<wheels>", "<gnss>"  # links, under names that no anchor is likely to have
_SOURCES = {WHEELS: "wheels", GNSS: "gnss"}


def apply_rows(belief: Belief, source: str, rows: Iterable[Row]) -> list[Outcome]:
    """Rows that no blockage affects."""
    outcomes = []
    for row in rows:
        best = belief.mixture.best
        innovation = update(belief.mixture, row)
        if belief.mixture.count > 1:
            innovation = innovation.of(best)
        if belief.mixture.count <= adaptation.SETTLED_COMPONENTS:
            adaptation.learn_white(belief, innovation, 1.0)
        outcomes.append(_outcome(source, innovation, 0.0))
    return outcomes


def apply_link(
    belief: Belief, link: str, rows: Iterable[Row], share: float, verdict: float = 0.0
) -> list[Outcome]:
    """Rows that stand or fall together, with `verdict` as more log odds on falling."""
    elapsed = (belief.time - belief.heard.get(link, belief.time)) / SECOND
    belief.heard[link] = belief.time
    prior = blockage.prior(belief, link, share, elapsed, verdict)

    before, after = belief.mixture.copy(), belief.mixture
    innovations = [update(after, row) for row in rows]
    if len(after.index) > len(before.index):
        before.add({key: belief.prior_of(key) for key in after.index if key not in before.index})
    best = 0
    if before.count > 1:
        best = int(np.argmax(np.logaddexp(after.log_weight, before.log_weight - 30)))
    belief.mixture, chance = blockage.weigh(
        before, after, link, prior, innovations, belief.settings.short_share, link != WHEELS
    )
    if before.count > 1:
        chance, innovations = pick(chance, best), [item.of(best) for item in innovations]

    source, outcomes = _SOURCES.get(link, link), []
    for innovation in innovations:
        if before.count <= adaptation.SETTLED_COMPONENTS:
            adaptation.learn_white(belief, innovation, 1.0 - chance)
        outcomes.append(_outcome(source, innovation, chance))
    adaptation.learn_multipath(belief, innovations, elapsed * (1.0 - chance))
    return outcomes


def _outcome(source: str, innovation: Innovation, blocked: float) -> Outcome:
    reason, row = "", innovation.row
    if blocked > 0.5:
        reason = "slip" if source == "wheels" else "blocked"
    elif innovation.inlier < 0.5:
        reason = "outlier"
    threshold = outlier_sigmas(row.outlier_share) * math.sqrt(innovation.variance)
    return Outcome(source, row.quantity, reason, innovation.residual, threshold, blocked)
