"""Which front ends and which filter each `method` names."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from synloc_ros.baselines.car_ekf import CarEkf
from synloc_ros.baselines.depf import Depf, DepfSettings
from synloc_ros.baselines.music import Music
from synloc_ros.baselines.train_ekf import TrainEkf
from synloc_ros.baselines.train_receiver import PaperReceiver
from synloc_ros.core.boxes import Filter, FrontEnd
from synloc_ros.core.errors import InputError
from synloc_ros.core.measurements import Angle, Channel, Downlink, IqBurst
from synloc_ros.core.settings import Settings, setting
from synloc_ros.core.site import Site
from synloc_ros.estimation.localiser import Localiser
from synloc_ros.estimation.settings import FilterSettings
from synloc_ros.radio.angle_estimator import AngleEstimator
from synloc_ros.radio.nlos import NlosClassifier, NlosSettings
from synloc_ros.radio.nr.receiver import Receiver, ReceiverSettings

Values = Mapping[str, Any]
FilterFactory = Callable[[str], Filter]

TRAIN_PAPER = {"paper": (Angle, Downlink), "paper-aod": (Angle,), "paper-toa": (Downlink,)}
CAR_PAPER = ("paper", "depf", "lbrf", "ekf")
METHODS = ("default", *dict.fromkeys((*TRAIN_PAPER, *CAR_PAPER)))


@dataclass(frozen=True)
class MethodSettings(Settings):
    method: str = setting("default", "Ours, or a published method.", choices=METHODS)


@dataclass(frozen=True)
class OfflineSettings(Settings):
    smooth: bool = setting(False, "Use later measurements too: the best track, but not causal.")


@dataclass(frozen=True)
class FrontEndKind:
    """One kind of front end: the signal that it takes, its settings, and how to make one."""

    signal: type
    settings: type[Settings]
    make: Callable[[Site, Values], FrontEnd]


def _method(values: Values) -> str:
    return MethodSettings.from_values(values).method


def _receiver(site: Site, values: Values) -> FrontEnd:
    settings = ReceiverSettings.from_values(values)
    if _method(values) in TRAIN_PAPER:
        return PaperReceiver(site, settings)
    return Receiver(site, settings)


def _nlos(site: Site, values: Values) -> FrontEnd:
    own = "paper" if _method(values) in CAR_PAPER else "default"
    return NlosClassifier(NlosSettings.from_values(values).nlos_model or own)


def _angle(site: Site, values: Values) -> FrontEnd:
    return Music() if _method(values) in CAR_PAPER else AngleEstimator()


FRONT_ENDS = {
    "receiver": FrontEndKind(IqBurst, ReceiverSettings, _receiver),
    "nlos": FrontEndKind(Channel, NlosSettings, _nlos),
    "angle": FrontEndKind(Channel, Settings, _angle),
}


def filter_factory(site: Site, values: Values) -> FilterFactory:
    """Makes a filter for each vehicle, given its name."""
    method, settings = _method(values), FilterSettings.from_values(values)
    if method == "default":
        return partial(Localiser, site, settings)
    if settings.platform == "train" and method in TRAIN_PAPER:
        return partial(TrainEkf, site, settings, kinds=TRAIN_PAPER[method])
    if settings.platform == "car" and method == "ekf":
        return partial(CarEkf, site, settings)
    if settings.platform == "car" and method in CAR_PAPER:
        count = 1 if method == "lbrf" else DepfSettings.from_values(values).components
        return lambda vehicle: Depf(site, settings, vehicle, count, np.random.default_rng(0))
    raise InputError(f"method {method!r} is not published for the platform {settings.platform!r}")
