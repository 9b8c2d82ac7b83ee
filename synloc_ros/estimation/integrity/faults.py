"""Keeps out the anchors that are moved, mis-surveyed or off the network's time, and names them."""

from synloc_ros.core.estimate import Outcome, Reason
from synloc_ros.estimation.belief import Belief
from synloc_ros.estimation.integrity.suspicion import Subject


def review(belief: Belief, outcomes: list[Outcome]) -> list[Outcome]:
    """The outcomes, with the rejections that are down to a fault renamed."""
    suspicion = belief.suspicion
    if not suspicion.levels and not [outcome for outcome in outcomes if outcome.reason]:
        if outcomes:
            suspicion.last_fit = belief.time
        return outcomes
    before = {subject for subject, level in suspicion.levels.items() if level >= 1}
    suspicion.review(belief.time, outcomes)
    excluded = {subject for subject, level in suspicion.levels.items() if level >= 1}
    if excluded != before:
        mark_exclusions(belief)
    return [
        o._replace(reason=Reason.FAULTY_ANCHOR) if o.reason and Subject.of(o) in excluded else o
        for o in outcomes
    ]


def mark_exclusions(belief: Belief) -> None:
    for name, number in belief.layout.links.items():
        belief.errors.links[number].is_excluded = belief.suspicion.excludes(name.owner)
