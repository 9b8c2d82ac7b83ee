"""A Gaussian mixture over named states, vectorised over its components."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from synloc_ros.core.geometry import Array, wrap

X, Y, Z, VZ = range(4)
POSITION = slice(0, 3)
YAW = "yaw"


@dataclass(slots=True)
class Mixture:
    """Components [K] over states [n], which come and go by name.

    The first four states are always the antenna's x, y, z and vertical speed. `blocked` holds, for
    each link, every component's probability that it is blocked.

    Arrays and dictionaries are replaced, never written to, so `copy` is a cheap snapshot.
    """

    index: dict[Hashable, int]
    mean: Array
    covariance: Array
    log_weight: Array
    blocked: dict[str, Array]

    def __len__(self) -> int:
        return len(self.log_weight)

    def __getitem__(self, state: Hashable) -> Array:
        return self.mean[:, self.index[state]]

    def copy(self) -> "Mixture":
        return Mixture(self.index, self.mean, self.covariance, self.log_weight, self.blocked)

    @property
    def weights(self) -> Array:
        if len(self) == 1:
            return np.ones(1)
        weights = np.exp(self.log_weight - self.log_weight.max())
        return weights / weights.sum()

    @property
    def best(self) -> int:
        return int(self.log_weight.argmax())

    def add(self, state: Hashable, mean: Array | float, variance: Array | float) -> None:
        """Append a state that is independent of the others."""
        count, size = self.mean.shape
        self.index = {**self.index, state: size}
        self.mean = np.column_stack([self.mean, np.broadcast_to(mean, count)])
        grown = np.zeros((count, size + 1, size + 1))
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

    def shift(self, terms: Iterable[tuple[Hashable, Hashable, Array | float]]) -> None:
        """For each (target, source, factor): target += factor * source."""
        jacobian = np.repeat(np.eye(len(self.index))[None], len(self), axis=0)
        for target, source, factor in terms:
            jacobian[:, self.index[target], self.index[source]] += factor
        self.mean = (jacobian @ self.mean[:, :, None])[:, :, 0]
        self.covariance = jacobian @ self.covariance @ jacobian.transpose(0, 2, 1)

    def zero(self, states: Iterable[Hashable]) -> None:
        """Make states exactly zero, and independent of the rest."""
        kept = np.ones(len(self.index))
        kept[[self.index[state] for state in states]] = 0.0
        self.mean, self.covariance = self.mean * kept, self.covariance * np.outer(kept, kept)

    def take(self, components: Array) -> "Mixture":
        blocked = {link: p[components] for link, p in self.blocked.items()}
        return Mixture(
            self.index,
            self.mean[components],
            self.covariance[components],
            self.log_weight[components],
            blocked,
        )

    def offsets(self, centre: Array) -> Array:
        """Each component's mean minus `centre`, with yaw wrapped."""
        offsets = self.mean - centre
        if YAW in self.index:
            offsets[:, self.index[YAW]] = wrap(offsets[:, self.index[YAW]])
        return offsets

    def collapsed(self) -> "Mixture":
        """The single Gaussian with the same total weight, mean and covariance."""
        if len(self) == 1:
            return self.copy()
        weights, centre = self.weights, self.mean[self.best]
        offsets = self.offsets(centre)
        shift = weights @ offsets
        offsets -= shift
        covariance = np.tensordot(weights, self.covariance, 1) + (offsets.T * weights) @ offsets
        return Mixture(
            self.index,
            (centre + shift)[None],
            covariance[None],
            np.logaddexp.reduce(self.log_weight, keepdims=True),
            {link: np.atleast_1d(weights @ p) for link, p in self.blocked.items()},
        )


def concatenate(parts: list[Mixture]) -> Mixture:
    """One mixture with the components of several that share their states and links."""
    return replace(
        parts[0],
        mean=np.concatenate([part.mean for part in parts]),
        covariance=np.concatenate([part.covariance for part in parts]),
        log_weight=np.concatenate([part.log_weight for part in parts]),
        blocked={k: np.concatenate([part.blocked[k] for part in parts]) for k in parts[0].blocked},
    )
