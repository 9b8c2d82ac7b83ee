"""Keeps a mixture small: drops what is refuted and merges what has come to agree."""

import numpy as np

from synloc_ros.core.geometry import Array
from synloc_ros.estimation.mixture import Mixture, concatenate

MOST_COMPONENTS = 600
REFUTED_LOG_ODDS = -18.0
MERGES_PER_EPOCH = 6
MERGE_COST = 0.5
FARTHEST_MERGE = 12.0


def pruned(mixture: Mixture) -> Mixture:
    """The components that still matter, heaviest first."""
    if mixture.count == 1:
        return mixture
    order = np.argsort(-mixture.log_weight, kind="stable")[:MOST_COMPONENTS]
    odds = mixture.log_weight[order] - mixture.log_weight[order[0]]
    return mixture.take(order[odds > REFUTED_LOG_ODDS])


def merged(mixture: Mixture) -> Mixture:
    """Let the heaviest components absorb their neighbours.

    A leader takes component j if w_j / (w_leader + w_j) d^2 is small, for Mahalanobis distance d
    (Salmond's criterion). Distant rivals stay apart however light they are.
    """
    if mixture.count == 1:
        return mixture
    rest, done = pruned(mixture), list[Mixture]()
    while rest.count > 1 and len(done) < MERGES_PER_EPOCH:
        distance = squared_distances(rest.offsets(rest.mean[0]), rest.covariance[0])
        odds = np.exp(rest.log_weight - rest.log_weight[0])
        near = (distance * odds / (1 + odds) < MERGE_COST) & (distance < FARTHEST_MERGE)
        if near.all():
            return concatenate([*done, rest.collapsed()])
        done.append(rest.take(np.flatnonzero(near)).collapsed())
        rest = rest.take(np.flatnonzero(~near))
    return concatenate([*done, rest]) if done else rest


def squared_distances(offsets: Array, covariance: Array) -> Array:
    """Mahalanobis distances of offsets [K, n]; states known exactly are passed over."""
    return (offsets.T * solve_covariance(covariance, offsets.T)).sum(axis=0)


def solve_covariance(covariance: Array, right: Array) -> Array:
    """covariance^-1 right, for states whose scales differ widely or are exactly known."""
    scale = np.sqrt(np.maximum(covariance.diagonal(), 1e-24))[:, None]
    correlation = covariance / scale / scale.T + 1e-11 * np.eye(len(scale))
    return np.linalg.solve(correlation, right / scale) / scale
