"""DePF (Goodarzi et al., algorithm 1), and L-BRF, which is the same filter with one Gaussian.

Mended: the sign in (20); the weights of (30), which are the innovation's likelihood; and (31) and
(34), which are ordinary Gaussian products.
"""

from dataclasses import dataclass

import numpy as np

from synloc_ros.baselines.car_links import DEFAULT_HEIGHT, Link, clear_links
from synloc_ros.baselines.plain import Baseline, clock_estimate, kalman_update
from synloc_ros.core.estimate import Estimate, Outcome
from synloc_ros.core.geometry import Array
from synloc_ros.core.measurements import Epoch
from synloc_ros.core.settings import Settings, setting
from synloc_ros.core.site import Site
from synloc_ros.core.time import LIGHT_SPEED, to_seconds
from synloc_ros.estimation.settings import FilterSettings

TOP_SPEED = 14.0
CLOCK_NOISE = np.diag([10e-18, 1e-17]) * LIGHT_SPEED**2  # table II, read as ns^2 and ppm^2
RESAMPLE_BELOW = 2 / 3
FIRST_SIGMA = 3.0
GATE = 4.0  # sigmas


@dataclass(frozen=True)
class DepfSettings(Settings):
    components: int = setting(500, "Gaussians in the mixture of the method depf.", 1, 100_000)


class Depf(Baseline):
    """The paper gives no start; this one begins at the first clear link's range and angle."""

    def __init__(
        self,
        site: Site,
        settings: FilterSettings,
        vehicle: str,
        components: int,
        rng: np.random.Generator,
    ) -> None:
        super().__init__(site, settings, vehicle)
        self._count, self._rng = components, rng
        self._height = DEFAULT_HEIGHT if settings.height is None else settings.height
        self._time: int | None = None

    def step(self, epoch: Epoch) -> list[Outcome]:
        links, outcomes = clear_links(epoch, self.site)
        if self._time is None:
            if not self._start(links):
                return outcomes
        elif outcomes:
            self._resample()
            self._predict(to_seconds(epoch.time - self._time))
        else:
            return outcomes
        self._time = epoch.time
        for link in links:
            self._update_clock(link)
            self._update_position(link)
        return outcomes

    def estimate(self, time: int) -> Estimate | None:
        if self._time is None:
            return None
        elapsed = to_seconds(time - self._time)
        mean, covariance = self._moments()
        spread = np.diag([0, 0, TOP_SPEED**2, TOP_SPEED**2])
        spread[:2, :2] = covariance + (TOP_SPEED * elapsed) ** 2 * np.eye(2)
        clock = clock_estimate(
            self._clock + np.array([self._clock[1] * elapsed, 0]), self._clock_covariance
        )
        return self.report(time, np.append(mean, [0, 0]), spread, 2, clock)

    def _start(self, links: list[Link]) -> bool:
        for link in links:
            if (place := link.first_position()) is not None:
                self._means = np.tile(place, (self._count, 1))
                self._covariances = np.zeros((self._count, 2, 2))
                self._weights = np.full(self._count, 1 / self._count)
                self._spread(FIRST_SIGMA)
                self._clock, self._clock_covariance = (
                    np.array([link.offset, link.skew]),
                    np.diag([1e6, 1e12]),
                )
                return True
        return False

    def _predict(self, dt: float) -> None:
        """Equations (19) and (20)."""
        self._spread(TOP_SPEED * dt)
        step = np.array([[1, dt], [0, 1]])
        self._clock, self._clock_covariance = (
            step @ self._clock,
            step @ self._clock_covariance @ step.T + CLOCK_NOISE,
        )

    def _spread(self, sigma: float) -> None:
        """The means scatter, and each Gaussian's variance goes as F^-0.4. One alone just widens."""
        if self._count == 1:
            self._covariances = self._covariances + sigma**2 * np.eye(2)
        else:
            self._means = self._means + sigma * self._rng.standard_normal(self._means.shape)
            self._covariances = np.tile(
                sigma**2 * self._count**-0.4 * np.eye(2), (self._count, 1, 1)
            )

    def _update_clock(self, link: Link) -> None:
        """Equations (22) and (23), with their independent rows."""
        jacobian = np.array([[0, link.span], [1, 1.5 * link.span]])
        residual = jacobian @ (np.array([link.offset, link.skew]) - self._clock)
        noise = np.diag([2, 0.5]) * link.sigma**2
        self._clock, self._clock_covariance = kalman_update(
            self._clock, self._clock_covariance, residual, jacobian, noise
        )

    def _update_position(self, link: Link) -> None:
        """Equations (25) to (36)."""
        residual, jacobian, variances = link.geometry(self._means, self._height)
        if len(variances) > 1 and self._is_wild(residual[:, 1], jacobian[:, 1], variances[1]):
            residual, jacobian, variances = residual[:, :1], jacobian[:, :1], variances[:1]
        cross = self._covariances @ jacobian.transpose(0, 2, 1)
        inverse = np.linalg.inv(jacobian @ cross + np.diag(variances))
        gain = cross @ inverse
        self._means = self._means + (gain @ residual[..., None])[..., 0]
        reduced = self._covariances - gain @ cross.transpose(0, 2, 1)
        self._covariances = (reduced + reduced.transpose(0, 2, 1)) / 2
        distance = (residual[:, None] @ inverse @ residual[..., None])[:, 0, 0]
        log_weights = (
            np.log(self._weights + 1e-300) + (np.log(np.linalg.det(inverse)) - distance) / 2
        )
        weights = np.exp(log_weights - log_weights.max())
        self._weights = weights / weights.sum()

    def _is_wild(self, residual: Array, slopes: Array, variance: float) -> bool:
        """The paper has no gate on its azimuths, but near end-fire they can be far off."""
        slope = self._weights @ slopes
        spread = slope @ self._moments()[1] @ slope + variance
        return bool(self._weights @ residual**2 > GATE**2 * spread)

    def _moments(self) -> tuple[Array, Array]:
        mean = self._weights @ self._means
        offsets = self._means - mean
        return mean, np.tensordot(self._weights, self._covariances, 1) + (
            offsets.T * self._weights
        ) @ offsets

    def _resample(self) -> None:
        """Equation (38): new means are drawn from the posterior."""
        if 1 / (self._weights @ self._weights) < RESAMPLE_BELOW * self._count:
            chosen = self._rng.choice(self._count, self._count, p=self._weights)
            roots = np.linalg.cholesky(self._covariances[chosen] + 1e-12 * np.eye(2))
            self._means = (
                self._means[chosen]
                + (roots @ self._rng.standard_normal((self._count, 2, 1)))[..., 0]
            )
            self._weights = np.full(self._count, 1 / self._count)
