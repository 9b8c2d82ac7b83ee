"""Each head's direction and time of arrival from one vehicle's uplink pilots."""

import math
from dataclasses import dataclass, field

import numpy as np

from synloc_ros.core.errors import BadMeasurementError
from synloc_ros.core.geometry import Array, bearing, direction, wrap
from synloc_ros.core.measurements import Angle, LinkVerdict, Measurement, Pilots, Uplink
from synloc_ros.core.settings import Settings, setting
from synloc_ros.core.time import SECOND, from_seconds, to_seconds
from synloc_ros.radio.channel_checks import unit_power
from synloc_ros.radio.pilots import fit as pilot_fit
from synloc_ros.radio.pilots.delay_ambiguity import Unwrapper
from synloc_ros.radio.pilots.eadf import load_eadf
from synloc_ros.radio.rate_tracker import RateTracker

TRACK_EXPIRES = SECOND
RATE_SIGMAS, DENSITIES = np.array([0.7, 0.4, 1.0]), np.array([0.2, 0.05, 1e-7])
MOST_PATHS, STEPS, WARM_STEPS = 5, 3, 3
LATE = 5e-9  # s of delay that count against a path as much as a factor e in energy
WORTH_A_PATH = 0.002  # echo energy over the first path's
ECHO_FREEDOM = 4.0  # unexplained echoes are a few coherent waves, not noise on every sample
ANGLE_FLOORS, DELAY_FLOOR = (0.003, 0.004), 5e-10
CLEAR_RICE_DB, RICE_WIDTH_DB = -2.0, 2.5
DETECTION = 60.0


@dataclass(frozen=True)
class TrackerSettings(Settings):
    array_pattern: str = setting(
        "", "The heads' sampled pattern (.npz). Empty: the built-in cylinder."
    )


@dataclass
class Link:
    """Delays are in turns past `origin`, the first window."""

    track: RateTracker
    origin: int
    born: int
    paths: Array = field(default_factory=lambda: np.empty((0, 3)))
    unwrapper: Unwrapper = field(default_factory=Unwrapper)


class ArrivalTracker:
    """An information-form EKF for each head keeps hold of the direct path among its echoes. As with
    beam gains, each epoch's own fit is passed on, not the track."""

    def __init__(self, settings: TrackerSettings) -> None:
        self.eadf = load_eadf(settings.array_pattern)
        self._links: dict[str, Link] = {}

    def measure(self, time: int, pilots: Pilots) -> list[Measurement]:
        response = self._checked(pilots)
        self._links = {
            k: v for k, v in self._links.items() if 0 <= time - v.track.time < TRACK_EXPIRES
        }
        link = self._links.get(pilots.anchor)
        if link and time == link.track.time:
            raise BadMeasurementError("duplicate")
        if link:
            link.track.predict(time)
        path, covariance, rice = self.fit(response, pilots, link)
        if link is None or not self.follow(link, pilots, path, covariance):
            track = RateTracker(time, path, covariance, RATE_SIGMAS, DENSITIES)
            link = self._links[pilots.anchor] = Link(track, pilots.window, time)
        return self.report(time, pilots, link, path, covariance, rice)

    def _checked(self, pilots: Pilots) -> Array:
        shape = pilots.response.shape
        if (
            len(shape) != 2
            or shape[0] != self.eadf.ports
            or not 4 <= shape[1] <= pilot_fit.SEARCHED_DELAYS
        ):
            raise BadMeasurementError("wrong size")
        if not (1e2 <= pilots.spacing <= 1e8 and 0 < pilots.window_sigma < 1e-3):
            raise BadMeasurementError("spacing or window sigma out of range")
        return unit_power(pilots.response)[0]

    def fit(self, response: Array, pilots: Pilots, link: Link | None) -> tuple[Array, Array, float]:
        """The direct path (its delay past the window), its covariance, and the Rice factor."""
        paths, fit = pilot_fit.refine(
            response, self.eadf, pilot_fit.search(response, self.eadf)[None], 2
        )
        white, echoes = pilot_fit.interference(fit.residual)
        if fit.energies[0] < DETECTION * white:
            raise BadMeasurementError("no pilot above the noise")
        rice = float(fit.energies[0] / (echoes + 1e-3 * fit.energies[0]))
        enough = max(WORTH_A_PATH * fit.energies[0], DETECTION * white)
        if link and len(link.paths) > 1 and echoes > enough:
            # Echoes move slowly, so all but the weakest start from where they were.
            kept = link.paths[: MOST_PATHS - 1] + np.array([0, 0, paths[0, 2] - link.paths[0, 2]])
            paths, fit = pilot_fit.refine(response, self.eadf, kept, WARM_STEPS)
            white, echoes = pilot_fit.interference(fit.residual)
        while len(paths) < MOST_PATHS and echoes > enough:
            paths = np.vstack([paths, pilot_fit.search(fit.residual, self.eadf)])
            paths, fit = pilot_fit.refine(response, self.eadf, paths, STEPS)
            white, echoes = pilot_fit.interference(fit.residual)
        if link:
            link.paths = paths[np.argsort(-fit.energies)[: 1 + (fit.energies > enough).sum()]]

        later = (paths[:, 2] - paths[0, 2] + 0.5) % 1 / pilots.spacing
        strength = np.log(fit.energies + 1e-9) - np.clip(
            (later - later[fit.energies.argmax()]) / LATE, -1, 3
        )
        if link:
            gaps = wrap(paths[:, :2] - link.track.values[:2])
            strength -= np.minimum(
                (gaps**2 / (link.track.covariance.diagonal()[:2] + 0.01)).sum(axis=1), 3
            )
        own = 3 * int(strength.argmax()) + np.arange(3)
        information = 2 * fit.normal / (white + echoes / ECHO_FREEDOM)
        covariance = np.linalg.inv(information + np.diag(np.tile([4.0, 4.0, 1e3], len(paths))))[
            own[:, None], own
        ]
        floors = np.array([*ANGLE_FLOORS, DELAY_FLOOR * pilots.spacing])
        return paths.ravel()[own], covariance + np.diag(floors**2), rice

    def follow(self, link: Link, pilots: Pilots, path: Array, covariance: Array) -> bool:
        """Update the track; False if the path is not on it."""
        gap = self.gap(link, pilots, path)
        if (gap[:2] ** 2 > 25 * (link.track.covariance + covariance).diagonal()[:2]).any():
            link.track = RateTracker(
                link.track.time, link.track.values + gap, covariance, RATE_SIGMAS, DENSITIES
            )
        else:
            information = np.linalg.inv(covariance)
            link.track.update(information, information @ gap)
        return abs(pilots.window - link.origin) < SECOND

    def gap(self, link: Link, pilots: Pilots, path: Array) -> Array:
        """A path less the track, the short way round in every part."""
        gap = path - link.track.values
        gap[2] += to_seconds(pilots.window - link.origin) * pilots.spacing
        return np.array([*wrap(gap[:2]), gap[2] - round(gap[2])])

    def report(
        self, time: int, pilots: Pilots, link: Link, path: Array, covariance: Array, rice: float
    ) -> list[Measurement]:
        sigmas = np.sqrt(covariance.diagonal()).tolist()
        azimuth, elevation = (float(angle) for angle in bearing(direction(path[0], path[1])))
        blocked = 1 / (1 + math.exp((10 * math.log10(rice) - CLEAR_RICE_DB) / RICE_WIDTH_DB))
        measured: list[Measurement] = [
            Angle(pilots.anchor, azimuth, elevation, sigmas[0], sigmas[1]),
            LinkVerdict(pilots.anchor, blocked),
        ]
        coarse = to_seconds(pilots.window - link.origin) * pilots.spacing
        turns = link.unwrapper.resolve(
            to_seconds(time - link.born),
            coarse + path[2],
            coarse,
            pilots.window_sigma * pilots.spacing,
        )
        if turns is not None:
            delay = link.origin + from_seconds(turns / pilots.spacing)
            measured.append(Uplink(pilots.anchor, delay, sigmas[2] / pilots.spacing))
        return measured
