"""How the antenna moves. A model owns the mixture's first states, in the order of `states`."""

import math
from collections.abc import Hashable, Mapping
from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np

from synloc_ros.core.geometry import Array
from synloc_ros.estimation.mixture import VZ, YAW, Mixture, X, Y, Z
from synloc_ros.estimation.settings import FilterSettings

SPEED, ACCELERATION, YAW_RATE, YAW_ACCELERATION = "speed", "acceleration", "yaw_rate", "yaw_accel"
DRIVEN, TURNED, WHEEL_SCALE = "driven", "turned", "wheel_scale"
ALONG, ACROSS = "along", "across"
CLIMB_TIME = 20.0
WHEEL_WEAR = 1e-5  # of scale per root metre


class Transition(NamedTuple):
    """The new mean [K, c], its Jacobian [K, c, c] and the process noise [K, c, c]."""

    mean: Array
    jacobian: Array
    noise: Array


class Motion(Protocol):
    @property
    def states(self) -> tuple[Hashable, ...]: ...

    def transition(
        self, mixture: Mixture, dt: float, levels: Mapping[str, float]
    ) -> Transition: ...

    def velocity(self, mixture: Mixture) -> tuple[Array, Array]:
        """The antenna's velocity in the map [K, 3], and its Jacobian [K, 3, c]."""


@lru_cache(maxsize=256)
def chain(dt: float, lasts: float) -> tuple[Array, Array]:
    """F and unit-density Q of (value, rate, acceleration), whose acceleration fades over `lasts`.

    Singer's model to first order in dt / lasts.
    """
    fade = math.exp(-dt / lasts)
    jacobian = np.array([[1, dt, dt * dt / 2], [0, 1, dt * (1 + fade) / 2], [0, 0, fade]])
    noise = np.array(
        [
            [dt**5 / 20, dt**4 / 8, dt**3 / 6],
            [dt**4 / 8, dt**3 / 3, dt**2 / 2],
            [dt**3 / 6, dt**2 / 2, dt],
        ]
    )
    return jacobian, noise


def add_climb(step: Transition, dt: float, squared_speed: Array, settings: FilterSettings) -> None:
    """Fill in the vertical states: a climb rate that follows the grade, unless z is known."""
    fade = math.exp(-dt / CLIMB_TIME)
    step.jacobian[:, Z, Z], step.jacobian[:, Z, VZ], step.jacobian[:, VZ, VZ] = 1.0, dt, fade
    step.mean[:, Z] += dt * step.mean[:, VZ]
    step.mean[:, VZ] *= fade
    if settings.height is None:
        step.noise[:, VZ, VZ] = settings.grade**2 * (squared_speed + 0.01) * (1 - fade * fade)


class Kinematic:
    """Radio only: position, velocity and a fading acceleration in the map.

    The jerk is split along and across the velocity, as far as its direction is known. A slow
    vehicle cannot swerve: its lateral jerk is bounded through v^2 / turn_radius.
    """

    states = ("x", "y", "z", "vz", "vx", "vy", "ax", "ay")
    VELOCITY, PLANAR_ACCELERATION = slice(4, 6), slice(6, 8)
    _PLANAR = np.array([[X, Y], [4, 5], [6, 7]]).ravel()

    def __init__(self, settings: FilterSettings) -> None:
        self._settings = settings
        self._selector = np.eye(8)[None, [4, 5, VZ]]

    def transition(self, mixture: Mixture, dt: float, levels: Mapping[str, float]) -> Transition:
        settings, count = self._settings, len(mixture)
        velocity = mixture.mean[:, self.VELOCITY]
        moment = velocity[:, :, None] * velocity[:, None, :]
        moment += mixture.covariance[:, self.VELOCITY, self.VELOCITY] + 1e-9 * np.eye(2)
        squared_speed = moment[:, 0, 0] + moment[:, 1, 1]

        along = settings.jerk**2 * levels.get(ALONG, 1.0)
        across = np.full(count, settings.lateral_jerk**2 * levels.get(ACROSS, 1.0))
        if settings.turn_radius > 0:
            across = np.minimum(across, ((squared_speed + 1) / settings.turn_radius) ** 2)
        density = across[:, None, None] * np.eye(2)
        density += ((along - across) / squared_speed)[:, None, None] * moment

        jacobian, noise = chain(dt, settings.manoeuvre_time)
        planar = (slice(None), self._PLANAR[:, None], self._PLANAR)
        step = Transition(mixture.mean[:, :8].copy(), *np.zeros((2, count, 8, 8)))
        step.jacobian[planar] = (jacobian[:, None, :, None] * np.eye(2)[:, None]).reshape(6, 6)
        step.noise[planar] = (noise[:, None, :, None] * density[:, None, :, None]).reshape(-1, 6, 6)
        step.mean[:, self._PLANAR] = (step.jacobian @ step.mean[:, :, None])[:, self._PLANAR, 0]
        add_climb(step, dt, squared_speed, settings)
        return step

    def velocity(self, mixture: Mixture) -> tuple[Array, Array]:
        return mixture.mean[:, [4, 5, VZ]], self._selector


class Wheeled:
    """With wheels or an IMU: base_link moves along its heading, carrying the antenna at offset l.

    d(antenna)/dt = R(yaw) ((1 + scale) v - w l_y, w l_x). Speed v and yaw rate w are smooth states
    that the sensors measure, so a silent sensor needs no special case: its last value simply fades.
    `driven` and `turned` are their integrals since the wheels last reported.
    """

    states = (
        *("x", "y", "z", "vz"),
        *(YAW, YAW_RATE, YAW_ACCELERATION),
        *(DRIVEN, SPEED, ACCELERATION),
        *(TURNED, WHEEL_SCALE),
    )
    _YAW, _RATE, _SPEED, _TURNED, _SCALE, _SIZE = 4, 5, 8, 10, 11, 12
    _TURN, _DRIVE = slice(4, 7), slice(7, 10)

    def __init__(self, settings: FilterSettings) -> None:
        self._settings = settings
        self._lever = complex(*settings.antenna_offset[:2])

    def transition(self, mixture: Mixture, dt: float, levels: Mapping[str, float]) -> Transition:
        settings, count, state = self._settings, len(mixture), mixture.mean[:, : self._SIZE]
        drive, drive_noise = chain(dt, settings.manoeuvre_time)
        turn = self._turn(dt)
        step = Transition(state.copy(), *np.zeros((2, count, self._SIZE, self._SIZE)))
        step.jacobian[:, self._TURN, self._TURN] = turn
        step.jacobian[:, self._DRIVE, self._DRIVE] = drive
        step.jacobian[:, self._TURNED, self._TURN] = turn[0] - (1, 0, 0)
        step.jacobian[:, self._TURNED, self._TURNED] = step.jacobian[
            :, self._SCALE, self._SCALE
        ] = 1
        step.mean[:, 4:] = state[:, 4:] @ step.jacobian[0, 4:, 4:].T

        # In the complex plane: the chord along the mid-step heading, plus the lever's swing.
        halfway = self._turn(dt / 2)[0]
        forward = np.exp(1j * (state[:, self._TURN] @ halfway))
        rolled = state[:, self._DRIVE] @ (drive[0] - (1, 0, 0))
        stride = forward * (1 + state[:, self._SCALE])
        chord = stride * rolled
        lever_before = self._lever * np.exp(1j * state[:, self._YAW])
        lever_after = self._lever * np.exp(1j * step.mean[:, self._YAW])
        slopes = np.zeros((count, self._SIZE), dtype=complex)
        slopes[:, X], slopes[:, Y] = 1, 1j
        slopes[:, self._TURN] = 1j * (chord[:, None] * halfway + lever_after[:, None] * turn[0])
        slopes[:, self._YAW] -= 1j * lever_before
        slopes[:, self._DRIVE] = stride[:, None] * (drive[0] - (1, 0, 0))
        slopes[:, self._SCALE] = forward * rolled
        moved = chord + lever_after - lever_before
        step.mean[:, X] += moved.real
        step.mean[:, Y] += moved.imag
        step.jacobian[:, X], step.jacobian[:, Y] = slopes.real, slopes.imag

        # Six unit noises: distance, speed, acceleration; yaw, yaw rate, yaw acceleration.
        spread = np.zeros((count, self._SIZE, 6))
        spread[:, X, 0], spread[:, Y, 0] = stride.real, stride.imag
        spread[:, X, 3], spread[:, Y, 3] = -lever_after.imag, lever_after.real
        spread[:, self._DRIVE, :3] = spread[:, self._TURN, 3:] = np.eye(3)
        spread[:, self._TURNED, 3] = 1.0
        sources = np.zeros((6, 6))
        sources[:3, :3] = settings.jerk**2 * levels.get(ALONG, 1.0) * drive_noise
        sources[3:, 3:] = settings.turn_noise**2 * levels.get(ACROSS, 1.0) * drive_noise
        step.noise[:] = spread @ sources @ spread.transpose(0, 2, 1)
        slip = settings.side_slip**2 * (np.abs(chord) + 1e-3 * dt)
        step.noise[:, X, X] += slip
        step.noise[:, Y, Y] += slip
        step.noise[:, self._SCALE, self._SCALE] = WHEEL_WEAR**2 * np.abs(chord)
        add_climb(step, dt, state[:, self._SPEED] ** 2, settings)
        return step

    def _turn(self, dt: float) -> Array:
        lasts = self._settings.manoeuvre_time
        turn = chain(dt, lasts / 4)[0].copy()
        turn[1, 1] = math.exp(-dt / lasts)
        turn[0, 1] = lasts * (1 - turn[1, 1])
        return turn

    def velocity(self, mixture: Mixture) -> tuple[Array, Array]:
        state = mixture.mean
        forward = np.exp(1j * state[:, self._YAW])
        stride = forward * (1 + state[:, self._SCALE])
        planar = stride * state[:, self._SPEED] + 1j * self._lever * forward * state[:, self._RATE]
        slopes = np.zeros((len(mixture), self._SIZE), dtype=complex)
        slopes[:, self._YAW], slopes[:, self._SPEED] = 1j * planar, stride
        slopes[:, self._SCALE] = forward * state[:, self._SPEED]
        slopes[:, self._RATE] = 1j * self._lever * forward
        jacobian = np.stack([slopes.real, slopes.imag, np.zeros(slopes.shape)], axis=1)
        jacobian[:, 2, VZ] = 1.0
        return np.column_stack([planar.real, planar.imag, state[:, VZ]]), jacobian
