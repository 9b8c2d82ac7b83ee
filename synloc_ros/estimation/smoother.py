"""The best track given later measurements too: a Rauch-Tung-Striebel pass over the filter's steps.

Each step is run again with a frozen copy of the state before it. That yields the joint posterior
of both states whatever the step did, so the smoother needs to know nothing of the models.
"""

from collections.abc import Hashable

import numpy as np

from synloc_ros.core.estimate import Step
from synloc_ros.core.geometry import Array, wrap
from synloc_ros.core.measurements import Epoch
from synloc_ros.core.site import Site
from synloc_ros.core.time import to_metres
from synloc_ros.estimation import tracker
from synloc_ros.estimation.belief import OFFSET, Belief, Key
from synloc_ros.estimation.mixture import YAW, Mixture
from synloc_ros.estimation.prediction import predict
from synloc_ros.estimation.readout import read_estimate
from synloc_ros.estimation.reduction import solve_covariance

_BEFORE = "before"
MOST_CANDIDATES = 8


def smooth(window: list[tuple[Step, Belief | None]], site: Site) -> list[Step]:
    """`window` holds each step with the belief after it. A restart breaks the chain."""
    later: dict[str, tuple[Epoch, Belief]] = {}
    steps = []
    for step, belief in reversed(window):
        vehicle = step.epoch.vehicle
        if belief is not None and step.estimate is not None:
            belief = belief.copy()
            predict(belief, step.epoch.time)
            if vehicle in later and later[vehicle][1].born == belief.born:
                belief = _corrected(belief, site, *later[vehicle])
            else:
                belief.mixture = belief.mixture.collapsed()
            later[vehicle] = step.epoch, belief
            step = step._replace(estimate=read_estimate(belief, vehicle, step.estimate.status))
        steps.append(step)
    return steps[::-1]


def _corrected(belief: Belief, site: Site, epoch: Epoch, target: Belief) -> Belief:
    """x += G (smoothed - filtered) of the next state, and P += G (P smoothed - P filtered) G'."""
    joint = belief.copy()
    joint.mixture = _with_copy(belief.mixture)
    tracker.step(joint, site, epoch)
    mixture, goal = joint.mixture, target.mixture
    shared = [state for state in goal.index if state in mixture.index]
    now, theirs = (np.array([m.index[state] for state in shared]) for m in (mixture, goal))
    before = np.array([mixture.index[_BEFORE, state] for state in belief.mixture.index])

    gaps = goal.mean[0, theirs] - mixture.mean[:, now]
    if YAW in shared:
        gaps[:, shared.index(YAW)] = wrap(gaps[:, shared.index(YAW)])
    for owner in joint.clock_origins.keys() & target.clock_origins.keys():
        moved = target.clock_origins[owner] - joint.clock_origins[owner]
        gaps[:, shared.index(Key(owner, OFFSET))] += to_metres(moved)
    spreads = mixture.covariance[:, now[:, None], now]
    chosen = _ancestor(mixture, gaps, spreads)

    covariance = mixture.covariance[chosen]
    gain = solve_covariance(spreads[chosen], covariance[now[:, None], before]).T
    change = gain @ (goal.covariance[0][theirs[:, None], theirs] - spreads[chosen]) @ gain.T
    mean = mixture.mean[chosen, before] + gain @ gaps[chosen]
    smoothed = covariance[before[:, None], before] + (change + change.T) / 2
    belief.mixture = Mixture(belief.mixture.index, mean[None], smoothed[None], np.zeros(1), {})
    return belief


def _with_copy(mixture: Mixture) -> Mixture:
    size = len(mixture.index)
    copies: dict[Hashable, int] = {(_BEFORE, name): size + i for name, i in mixture.index.items()}
    mean, covariance = np.tile(mixture.mean, 2), np.tile(mixture.covariance, (2, 2))
    return Mixture(mixture.index | copies, mean, covariance, mixture.log_weight, mixture.links)


def _ancestor(mixture: Mixture, gaps: Array, spreads: Array) -> int:
    """The component that the smoothed next state most likely descends from."""
    if mixture.count == 1:
        return 0
    variances = spreads.diagonal(axis1=1, axis2=2) + 1e-12
    nearest = np.argsort((gaps**2 / variances).sum(axis=1))[:MOST_CANDIDATES]
    costs = [gaps[k] @ solve_covariance(spreads[k], gaps[k, :, None])[:, 0] for k in nearest]
    return int(nearest[np.argmin(np.array(costs) / 2 - mixture.log_weight[nearest])])
