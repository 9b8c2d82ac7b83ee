"""A Gaussian mixture over named states, vectorised over its components."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.linalg.blas import daxpy, ddot, dgemm, dger

from synloc_ros.core.geometry import Array, wrap
from synloc_ros.estimation.each import ARRAYS, FLOATS, Each, cells, pick

X, Y, Z, VZ = range(4)
POSITION = slice(0, 3)
YAW = "yaw"

LinkState = dict[str, Each]


def _mapped(links: dict[str, LinkState], change: Callable[[Each], Each]) -> dict[str, LinkState]:
    return {link: {k: change(v) for k, v in known.items()} for link, known in links.items()}


class Mixture:
    """Components [K] over states [n], which come and go by name.

    The first four states are always the antenna's x, y, z and vertical speed. `state[i]` and
    `spread[i, j]` are live views of the mean and covariance. They, `log_weight` and what is known
    of the `links` are an `Each`.

    The mean and covariance change in place. `index`, `links` and `log_weight` are only replaced.
    """

    def __init__(
        self,
        index: dict[Hashable, int],
        mean: Array,
        covariance: Array,
        log_weight: Each,
        links: dict[str, LinkState],
    ) -> None:
        self.index, self.count = index, len(mean)
        self.maths = FLOATS if self.count == 1 else ARRAYS
        if self.count == 1 and isinstance(log_weight, np.ndarray):
            log_weight = log_weight.item()
            links = _mapped(links, lambda values: float(pick(values, 0)))
        self.log_weight, self.links = log_weight, links
        self.assign(mean, covariance)

    def assign(self, mean: Array, covariance: Array) -> None:
        """Take over these arrays, [K, n] and [K, n, n]."""
        self.mean, self.covariance = np.ascontiguousarray(mean), np.ascontiguousarray(covariance)
        if self.count == 1:
            self._vector, self._matrix = self.mean[0], self.covariance[0].T  # as BLAS has them
            self.state: Any = self._vector.data
            self.spread: Any = self._matrix.data
        else:
            self.state, self.spread = self.mean.T, self.covariance.T

    def __getitem__(self, state: Hashable) -> Each:
        return self.state[self.index[state]]

    def __reduce__(self) -> tuple[Any, ...]:
        return Mixture, (self.index, self.mean, self.covariance, self.log_weight, self.links)

    def copy(self) -> "Mixture":
        mean, covariance = self.mean.copy(), self.covariance.copy()
        return Mixture(self.index, mean, covariance, self.log_weight, self.links)

    @property
    def weights(self) -> Array:
        return np.exp(np.atleast_1d(self.log_weight - self.total_log_weight))

    @property
    def total_log_weight(self) -> float:
        if self.count == 1:
            return self.log_weight
        heaviest = self.log_weight.max()
        return float(heaviest + np.log(np.exp(self.log_weight - heaviest).sum()))

    @property
    def best(self) -> int:
        return 0 if self.count == 1 else int(self.log_weight.argmax())

    def add(self, priors: Mapping[Any, tuple[Each, Each]]) -> None:
        """Append independent states, each with its mean and variance."""
        old, size = len(self.index), len(self.index) + len(priors)
        self.index = self.index | dict(zip(priors, range(old, size), strict=True))
        means, grown = np.empty((self.count, size)), np.zeros((self.count, size, size))
        means[:, :old], grown[:, :old, :old] = self.mean, self.covariance
        for column, (mean, variance) in enumerate(priors.values(), old):
            means[:, column], grown[:, column, column] = mean, variance
        self.assign(means, grown)

    def remove(self, states: Iterable[Hashable]) -> None:
        """Marginalise states out."""
        gone = set(states)
        self.keep([name for name in self.index if name not in gone])

    def keep(self, names: Sequence[Hashable]) -> None:
        """Keep only these states, in this order."""
        kept = np.array([self.index[name] for name in names])
        self.index = {name: column for column, name in enumerate(names)}
        self.assign(self.mean[:, kept], self.covariance[:, kept[:, None], kept])

    def shift(self, terms: Iterable[tuple[Hashable, Hashable, Each]]) -> None:
        """For each (target, source, factor): target += factor * source. No source is a target."""
        spread = cells(self.covariance)
        for target_name, source_name, factor in terms:
            target, source = self.index[target_name], self.index[source_name]
            self.state[target] += factor * self.state[source]
            spread[target] += factor * spread[source]
            spread[:, target] += factor * spread[:, source]

    def zero(self, states: Iterable[Hashable]) -> None:
        """Make states exactly zero, and independent of the rest."""
        for state in states:
            column = self.index[state]
            self.state[column] = self.covariance[:, column] = self.covariance[:, :, column] = 0.0

    def project(self, jacobian: Array) -> tuple[Array, Each]:
        """P H' and H P H'. H and P H' are [K, n], or [n] for a single component."""
        if self.count == 1:
            cross = self._matrix.dot(jacobian)
            return cross, ddot(cross, jacobian)
        cross = (self.covariance @ jacobian[:, :, None])[:, :, 0]
        return cross, (cross[:, None] @ jacobian[:, :, None])[:, 0, 0]

    def move(self, direction: Array, step: Each, growth: Each) -> None:
        """With d the direction, shaped as in `project`: x += step d, and P += growth d d'."""
        if self.count == 1:
            daxpy(direction, self._vector, len(direction), step)
            dger(growth, direction, direction, 1, 1, self._matrix, 1, 1, 1)
        else:
            self.mean += step[:, None] * direction
            self.covariance += np.einsum("ki,kj->kij", growth[:, None] * direction, direction)

    def transform(self, jacobian: Array, noise: Array) -> None:
        """x = F x and P = F P F' + Q. F and Q are [K, n, n], or [n, n] for a single component."""
        if self.count == 1:
            self._vector[:] = jacobian.dot(self._vector)
            half = dgemm(0.5, jacobian.dot(self._matrix).T, jacobian.T, 0.5, noise.T, 1)
            np.add(half, half.T, self._matrix)
        else:
            self.mean[:] = (jacobian @ self.mean[:, :, None])[:, :, 0]
            half = 0.5 * (jacobian @ self.covariance @ jacobian.transpose(0, 2, 1).copy() + noise)
            np.add(half, half.transpose(0, 2, 1), self.covariance)

    def blend(self, other: "Mixture", share: Each) -> None:
        """Give each component the moments of itself and its twin in `other`, which has `share`."""
        change, gap = other.covariance - self.covariance, other.mean - self.mean
        change *= share if self.count == 1 else share[:, None, None]
        self.covariance += change
        self.move(gap[0] if self.count == 1 else gap, share, share * (1 - share))

    def take(self, components: Array) -> "Mixture":
        """A new mixture of the components with these numbers."""
        if self.count == 1:
            return concatenate([self] * len(components))
        return Mixture(
            self.index,
            self.mean[components],
            self.covariance[components],
            self.log_weight[components],
            _mapped(self.links, lambda values: values[components]),
        )

    def offsets(self, centre: Array) -> Array:
        """Each component's mean minus `centre`, with yaw wrapped."""
        offsets = self.mean - centre
        if YAW in self.index:
            offsets[:, self.index[YAW]] = wrap(offsets[:, self.index[YAW]])
        return offsets

    def collapsed(self) -> "Mixture":
        """One Gaussian with the same total weight, mean and covariance; itself if it is one."""
        if self.count == 1:
            return self
        total = self.total_log_weight
        weights, centre = np.exp(self.log_weight - total), self.mean[self.best]
        offsets = self.offsets(centre)
        shift = weights @ offsets
        offsets -= shift
        covariance = (offsets.T * weights) @ offsets
        covariance += (weights @ self.covariance.reshape(self.count, -1)).reshape(covariance.shape)
        return Mixture(
            self.index,
            (centre + shift)[None],
            covariance[None],
            np.array([total]),
            _mapped(self.links, weights.dot),
        )


def concatenate(parts: list[Mixture]) -> Mixture:
    """One mixture with the components of several that share their states and links."""
    if len(parts) == 1:
        return parts[0].copy()

    def joined(values: Iterable[Each]) -> Array:
        return np.concatenate(list(values), axis=None)

    return Mixture(
        parts[0].index,
        np.concatenate([part.mean for part in parts]),
        np.concatenate([part.covariance for part in parts]),
        joined(part.log_weight for part in parts),
        {
            link: {name: joined(part.links[link][name] for part in parts) for name in known}
            for link, known in parts[0].links.items()
        },
    )
