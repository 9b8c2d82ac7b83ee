"""Finds anchors that are moved, mis-surveyed or off the network's time, and keeps them out.

Suspicion of an anchor grows while its rows misfit and other anchors' fit: quickly if no detour
could explain them, slowly if one could. It falls again while they fit.
"""

from collections import defaultdict

from synloc_ros.core.estimate import Outcome
from synloc_ros.core.time import SECOND, to_seconds
from synloc_ros.estimation.belief import Belief
from synloc_ros.estimation.rivalry import is_impossible

FAULTY = "faulty anchor"
IMPOSSIBLE_FOR, BLOCKED_FOR, FITTING_FOR = 0.7, 20.0, 3.0  # s to gain, or lose, one unit
STEP_PATIENCE = 4 * SECOND // 10
MOST = 2.0
LONGEST_STEP = 0.3
_LAST_FIT = "last anchor to fit"


def is_excluded(belief: Belief, anchor: str) -> bool:
    return belief.suspicion.get(anchor, 0.0) >= 1


def review(belief: Belief, outcomes: list[Outcome]) -> list[Outcome]:
    """Update each anchor's suspicion, and rename the rejections that are down to a fault."""
    if not belief.suspicion and not any(outcome.reason for outcome in outcomes):
        belief.times[_LAST_FIT] = belief.time
        return outcomes
    groups: dict[str, list[Outcome]] = defaultdict(list)
    for outcome in outcomes:
        if outcome.quantity != "power":
            groups[_subject(outcome)].append(outcome)
    if any(
        not any(o.reason for o in rows) for name, rows in groups.items() if name in belief.heard
    ):
        belief.times[_LAST_FIT] = belief.time
    others_fit = belief.time - belief.times.get(_LAST_FIT, belief.born) < SECOND
    for subject, rows in groups.items():
        last = belief.times.get(("reviewed", subject), belief.time)
        belief.times["reviewed", subject] = belief.time
        elapsed = min(to_seconds(belief.time - last), LONGEST_STEP)
        change = -elapsed / FITTING_FOR
        if others_fit and any(abs(row.residual) > row.threshold for row in rows):
            hard = subject not in belief.heard or any(map(is_impossible, rows))
            change = elapsed / (IMPOSSIBLE_FOR if hard else BLOCKED_FOR)
        suspicion = min(belief.suspicion.pop(subject, 0.0) + change, MOST)
        if suspicion > 0:
            belief.suspicion[subject] = suspicion
    return [
        o._replace(reason=FAULTY) if o.reason and is_excluded(belief, _subject(o)) else o
        for o in outcomes
    ]


def find_clock_steps(belief: Belief, outcomes: list[Outcome]) -> None:
    """A free anchor whose delay keeps misfitting, in a way that no blockage explains, has stepped
    its clock or rebooted. Only that clock is learnt again."""
    for outcome in outcomes if belief.clock_origins else ():
        anchor = outcome.source
        if anchor not in belief.clock_origins or outcome.quantity not in ("uplink", "downlink"):
            continue
        own = [o for o in outcomes if o.source == anchor and o.quantity == "azimuth"]
        seen_clearly = any(abs(o.residual) < o.threshold / 2 for o in own)
        if abs(outcome.residual) < outcome.threshold:
            belief.times.pop(("misfit since", anchor), None)
        elif seen_clearly or is_impossible(outcome):
            since = belief.times.setdefault(("misfit since", anchor), belief.time)
            if belief.time - since >= STEP_PATIENCE:
                del belief.times["misfit since", anchor]
                belief.relearn_clock(anchor)
                belief.suspicion.pop(anchor, None)


def _subject(outcome: Outcome) -> str:
    """A two-way range survives its anchor's clock, so the clock is judged apart."""
    return f"{outcome.source} clock" if outcome.quantity.startswith("clock") else outcome.source
