"""How the antenna moves. A model owns the mixture's first states, in the order of `states`."""

import math
from collections.abc import Hashable, Mapping
from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np

from synloc_ros.core.geometry import Array
from synloc_ros.estimation.each import Each, Triple, cells
from synloc_ros.estimation.learning import UNLEARNT, DriveLevel
from synloc_ros.estimation.mixture import VZ, YAW, Mixture, X, Y, Z
from synloc_ros.estimation.settings import FilterSettings

SPEED, ACCELERATION, YAW_RATE, YAW_ACCELERATION = "speed", "acceleration", "yaw_rate", "yaw_accel"
DRIVEN, TURNED, WHEEL_SCALE = "driven", "turned", "wheel_scale"
ALONG, ACROSS = "along", "across"
CLIMB_TIME = 20.0
WHEEL_WEAR = 1e-5  # of scale per root metre

Levels = Mapping[str, DriveLevel]


class Transition(NamedTuple):
    """How far the antenna moves (x + j y), and the step's Jacobian and noise [K or 1, c, c].

    Every state but x and y is linear: it becomes the Jacobian times the state.
    """

    moved: Each
    jacobian: Array
    noise: Array


class Motion(Protocol):
    @property
    def states(self) -> tuple[Hashable, ...]: ...

    def transition(self, mixture: Mixture, dt: float, levels: Levels) -> Transition: ...

    def velocity(self, mixture: Mixture) -> Triple:
        """The antenna's velocity in the map."""

    def velocity_slopes(self, mixture: Mixture) -> Array:
        """Its Jacobian [K or 1, 3, c]."""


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


def _climbing(size: int, dt: float) -> Array:
    """An identity in which z follows a fading climb rate."""
    jacobian = np.eye(size)
    jacobian[Z, VZ], jacobian[VZ, VZ] = dt, math.exp(-dt / CLIMB_TIME)
    return jacobian


def _climb_noise(dt: float, squared_speed: Each, settings: FilterSettings) -> Each:
    """The climb rate follows the grade, unless z is known."""
    grade = settings.grade if settings.height is None else 0.0
    return grade * grade * -math.expm1(-2 * dt / CLIMB_TIME) * (squared_speed + 0.01)


class Kinematic:
    """Radio only: position, velocity and a fading acceleration in the map.

    The jerk is split along and across the velocity, as far as its direction is known. A slow
    vehicle cannot swerve: its lateral jerk is bounded through v^2 / turn_radius.
    """

    states = ("x", "y", "z", "vz", "vx", "vy", "ax", "ay")
    VX, VY, AX, AY = range(4, 8)
    _SELECTOR = np.eye(8)[None, [VX, VY, VZ]]

    def __init__(self, settings: FilterSettings) -> None:
        self._settings = settings

    def transition(self, mixture: Mixture, dt: float, levels: Levels) -> Transition:
        settings, (vx, vy, ax, ay) = self._settings, mixture.state[4:8]
        xx, xy, yy = mixture.spread[4, 4], mixture.spread[4, 5], mixture.spread[5, 5]
        xx, xy, yy = xx + vx * vx + 1e-9, xy + vx * vy, yy + vy * vy + 1e-9
        squared_speed = xx + yy

        along = settings.jerk**2 * levels.get(ALONG, UNLEARNT).factor
        across = settings.lateral_jerk**2 * levels.get(ACROSS, UNLEARNT).factor
        if settings.turn_radius > 0:
            swerve = (squared_speed + 1) / settings.turn_radius
            across = mixture.maths.minimum(across, swerve * swerve)
        extra, climb = (along - across) / squared_speed, _climb_noise(dt, squared_speed, settings)
        densities = np.array((across + extra * xx, extra * xy, across + extra * yy, climb))
        jacobian, unit_noises = _kinematic_matrices(dt, settings.manoeuvre_time)
        moved = dt * (vx + 0.5 * dt * ax + 1j * (vy + 0.5 * dt * ay))
        return Transition(moved, jacobian, densities.T.dot(unit_noises).reshape(-1, 8, 8))

    def velocity(self, mixture: Mixture) -> Triple:
        return mixture.state[self.VX], mixture.state[self.VY], mixture.state[VZ]

    def velocity_slopes(self, mixture: Mixture) -> Array:
        return self._SELECTOR


_EAST, _NORTH = np.array([X, Kinematic.VX, Kinematic.AX]), np.array([Y, Kinematic.VY, Kinematic.AY])


@lru_cache(maxsize=256)
def _kinematic_matrices(dt: float, lasts: float) -> tuple[Array, Array]:
    """F [1, 8, 8], and Q [4, 64] for a unit each of jerk xx, xy and yy, and of climb noise."""
    (step, noise), jacobian, noises = chain(dt, lasts), _climbing(8, dt), np.zeros((4, 8, 8))
    east, north = _EAST[:, None], _NORTH[:, None]
    jacobian[east, _EAST] = jacobian[north, _NORTH] = step
    noises[0, east, _EAST] = noises[2, north, _NORTH] = noise
    noises[1, east, _NORTH] = noises[1, north, _EAST] = noise
    noises[3, VZ, VZ] = 1.0
    return jacobian[None], noises.reshape(4, 64)


_YAW, _RATE, _SWERVE, _DRIVEN, _SPEED, _ACCELERATION, _TURNED, _SCALE, _SIZE = range(4, 13)
_TURN, _DRIVE = slice(_YAW, _DRIVEN), slice(_DRIVEN, _TURNED)

# How six unit noises reach the states: distance, speed, acceleration; yaw and its two derivatives.
_SPREAD = np.eye(_SIZE)[None, :, [_DRIVEN, _SPEED, _ACCELERATION, _YAW, _RATE, _SWERVE]]
_SPREAD[0, _TURNED, 3] = 1.0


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

    def __init__(self, settings: FilterSettings) -> None:
        self._settings = settings
        self._lever = complex(*settings.antenna_offset[:2])

    def transition(self, mixture: Mixture, dt: float, levels: Levels) -> Transition:
        settings, phasor = self._settings, mixture.maths.phasor
        yaw, rate, swerve, _, speed, acceleration, _, scale = mixture.state[_YAW:_SIZE]
        lasts, bend = settings.manoeuvre_time, dt * dt / 2
        whole, half = _turn_time(dt, lasts), _turn_time(dt / 2, lasts)

        # In the complex plane: the chord along the mid-step heading, plus the lever's swing.
        forward = phasor(yaw + half * rate + bend / 4 * swerve)
        rolled, stride = dt * speed + bend * acceleration, forward * (1 + scale)
        chord, lever = stride * rolled, self._lever * phasor(yaw + whole * rate + bend * swerve)
        moved = chord + lever - self._lever * phasor(yaw)
        jacobian = _wheeled_matrix(dt, lasts).repeat(mixture.count, axis=0)
        _set_planar(
            cells(jacobian),
            (_YAW, 1j * moved),
            (_RATE, 1j * (chord * half + lever * whole)),
            (_SWERVE, 1j * bend * (chord / 4 + lever)),
            (_SPEED, stride * dt),
            (_ACCELERATION, stride * bend),
            (_SCALE, forward * rolled),
        )

        spread = _SPREAD.repeat(mixture.count, 0)
        sources = np.zeros((6, 6))
        unit = chain(dt, lasts)[1]
        _set_planar(cells(spread), (0, stride), (3, 1j * lever))
        sources[:3, :3] = settings.jerk**2 * levels.get(ALONG, UNLEARNT).factor * unit
        sources[3:, 3:] = settings.turn_noise**2 * levels.get(ACROSS, UNLEARNT).factor * unit
        noise = spread @ sources @ spread.transpose(0, 2, 1)
        own, slip = cells(noise), settings.side_slip**2 * (abs(chord) + 1e-3 * dt)
        own[X, X] += slip
        own[Y, Y] += slip
        own[_SCALE, _SCALE] = WHEEL_WEAR**2 * abs(chord)
        own[VZ, VZ] = _climb_noise(dt, speed * speed, settings)
        return Transition(moved, jacobian, noise)

    def velocity(self, mixture: Mixture) -> Triple:
        state = mixture.state
        own = (1 + state[_SCALE]) * state[_SPEED] + 1j * self._lever * state[_RATE]
        planar = mixture.maths.phasor(state[_YAW]) * own
        return planar.real, planar.imag, state[VZ]

    def velocity_slopes(self, mixture: Mixture) -> Array:
        state, (vx, vy, _) = mixture.state, self.velocity(mixture)
        forward, jacobian = mixture.maths.phasor(state[_YAW]), np.zeros((mixture.count, 3, _SIZE))
        _set_planar(
            own := cells(jacobian),
            (_YAW, 1j * vx - vy),
            (_SPEED, forward * (1 + state[_SCALE])),
            (_SCALE, forward * state[_SPEED]),
            (_RATE, 1j * self._lever * forward),
        )
        own[2, VZ] = 1.0
        return jacobian


def _set_planar(matrix: Array, *slopes: tuple[int, Each]) -> None:
    """Write complex slopes into their columns of the rows for x and y."""
    for column, slope in slopes:
        matrix[X, column], matrix[Y, column] = slope.real, slope.imag


def _turn_time(dt: float, lasts: float) -> float:
    """The yaw that a unit yaw rate adds while it fades."""
    return -lasts * math.expm1(-dt / lasts)


@lru_cache(maxsize=256)
def _wheeled_matrix(dt: float, lasts: float) -> Array:
    """F [1, c, c], but for how x and y move."""
    jacobian = _climbing(_SIZE, dt)
    jacobian[_DRIVE, _DRIVE], jacobian[_TURN, _TURN] = chain(dt, lasts)[0], chain(dt, lasts / 4)[0]
    jacobian[_YAW, _RATE], jacobian[_RATE, _RATE] = _turn_time(dt, lasts), math.exp(-dt / lasts)
    jacobian[_TURNED, _RATE:_DRIVEN] = jacobian[_YAW, _RATE:_DRIVEN]
    return jacobian[None]
