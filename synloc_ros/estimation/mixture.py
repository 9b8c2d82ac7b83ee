"""A Gaussian mixture over named states, vectorised over its components."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
from scipy.linalg.blas import daxpy, dger

from synloc_ros.core.geometry import Array, wrap
from synloc_ros.estimation.each import ARRAYS, FLOATS, Each, cells

X, Y, Z, VZ = range(4)
POSITION = slice(0, 3)
YAW = "yaw"


class Mixture:
    """Components [K] over states [n], which come and go by name.

    The first four states are always the antenna's x, y, z and vertical speed. `state[column]`,
    `log_weight` and each link's probability of being `blocked` are an `Each`.

    Arrays and dictionaries are replaced, never written to, so `copy` is a cheap snapshot.
    """

    __slots__ = "_mean", "blocked", "count", "covariance", "index", "log_weight", "maths", "state"

    def __init__(
        self,
        index: dict[Hashable, int],
        mean: Array,
        covariance: Array,
        log_weight: Array,
        blocked: dict[str, Array],
    ) -> None:
        self.index, self.count, self.covariance = index, len(mean), covariance
        self.mean = mean
        self.maths = FLOATS if self.count == 1 else ARRAYS
        self.log_weight: Each = log_weight
        self.blocked: dict[str, Each] = blocked
        if self.count == 1:
            self.log_weight = log_weight.item()
            self.blocked = {link: chance.item() for link, chance in blocked.items()}

    @property
    def mean(self) -> Array:
        return self._mean

    @mean.setter
    def mean(self, mean: Array) -> None:
        self._mean = mean
        self.state: Any = mean.tolist()[0] if self.count == 1 else mean.T

    def __getitem__(self, state: Hashable) -> Each:
        return self.state[self.index[state]]

    def copy(self) -> "Mixture":
        twin = Mixture.__new__(Mixture)
        twin.index, twin.count, twin.maths = self.index, self.count, self.maths
        twin._mean, twin.state, twin.covariance = self._mean, self.state, self.covariance
        twin.log_weight, twin.blocked = self.log_weight, self.blocked
        return twin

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

    def add(self, state: Hashable, mean: Each, variance: Each) -> None:
        """Append a state that is independent of the others."""
        size = len(self.index)
        self.index = {**self.index, state: size}
        self.mean = np.column_stack([self.mean, np.broadcast_to(mean, self.count)])
        grown = np.zeros((self.count, size + 1, size + 1))
        grown[:, :size, :size] = self.covariance
        grown[:, size, size] = variance
        self.covariance = grown

    def remove(self, states: Iterable[Hashable]) -> None:
        """Marginalise states out."""
        gone = set(states)
        self.keep([name for name in self.index if name not in gone])

    def keep(self, names: Sequence[Hashable]) -> None:
        """Keep only these states, in this order."""
        kept = np.array([self.index[name] for name in names])
        self.index = {name: column for column, name in enumerate(names)}
        self.mean = self.mean[:, kept]
        self.covariance = self.covariance[:, kept[:, None], kept]

    def shift(self, terms: Iterable[tuple[Hashable, Hashable, Each]]) -> None:
        """For each (target, source, factor): target += factor * source. No source is a target."""
        mean, covariance = self.mean.copy(), self.covariance.copy()
        means, covariances = cells(mean), cells(covariance)
        for target_name, source_name, factor in terms:
            target, source = self.index[target_name], self.index[source_name]
            means[target] += factor * means[source]
            covariances[target] += factor * covariances[source]
            covariances[:, target] += factor * covariances[:, source]
        self.mean, self.covariance = mean, covariance

    def zero(self, states: Iterable[Hashable]) -> None:
        """Make states exactly zero, and independent of the rest."""
        mean, covariance = self.mean.copy(), self.covariance.copy()
        for state in states:
            column = self.index[state]
            mean[:, column] = covariance[:, column] = covariance[:, :, column] = 0.0
        self.mean, self.covariance = mean, covariance

    def blend(self, other: "Mixture", share: Each) -> None:
        """Give each component the moments of itself and its twin in `other`, which has `share`."""
        step = other._mean - self._mean
        if self.count == 1:
            step = step[0]
            covariance = self.covariance * (1 - share)
            daxpy(other.covariance.ravel(), flat := covariance.ravel(), len(flat), share)
            square = flat.reshape(len(step), -1).T
            self.covariance = dger(share * (1 - share), step, step, 1, 1, square).T[None]
            self.mean = daxpy(step, self._mean[0].copy(), len(step), share)[None]
            return
        spread = ((1 - share)[:, None] * step)[:, :, None] * step[:, None, :]
        spread += other.covariance
        spread -= self.covariance
        spread *= share[:, None, None]
        self.covariance = np.add(spread, self.covariance, out=spread)
        self.mean = self._mean + share[:, None] * step

    def take(self, components: Array) -> "Mixture":
        return Mixture(
            self.index,
            self.mean[components],
            self.covariance[components],
            np.atleast_1d(self.log_weight)[components],
            {link: np.atleast_1d(chance)[components] for link, chance in self.blocked.items()},
        )

    def offsets(self, centre: Array) -> Array:
        """Each component's mean minus `centre`, with yaw wrapped."""
        offsets = self.mean - centre
        if YAW in self.index:
            offsets[:, self.index[YAW]] = wrap(offsets[:, self.index[YAW]])
        return offsets

    def collapsed(self) -> "Mixture":
        """The single Gaussian with the same total weight, mean and covariance."""
        if self.count == 1:
            return self.copy()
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
            {link: weights @ chance for link, chance in self.blocked.items()},
        )


def concatenate(parts: list[Mixture]) -> Mixture:
    """One mixture with the components of several that share their states and links."""

    def joined(values: Iterable[Each]) -> Array:
        return np.concatenate(list(values), axis=None)

    return Mixture(
        parts[0].index,
        np.concatenate([part.mean for part in parts]),
        np.concatenate([part.covariance for part in parts]),
        joined(part.log_weight for part in parts),
        {link: joined(part.blocked[link] for part in parts) for link in parts[0].blocked},
    )
