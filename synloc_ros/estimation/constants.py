"""The constants that a filter has learnt of the vehicle and of the anchors."""

import math

from synloc_ros.estimation.belief import VEHICLE, Belief, Key
from synloc_ros.estimation.models.sight import MULTIPATH, SURVEY_STATES
from synloc_ros.estimation.motion import WHEEL_SCALE


def read_anchor_corrections(belief: Belief) -> dict[str, dict[str, tuple[float, float]]]:
    """Value and sigma of each anchor's constants. The delay and scale that all two-way ranges
    share are put down to the anchors, since one vehicle cannot tell whose they are."""
    whole, found = belief.mixture.collapsed(), dict[str, dict[str, tuple[float, float]]]()
    shared = whole.index.get(Key(VEHICLE, "range_offset_m"))
    for name, item in read_calibration(belief).items():
        anchor, _, state = name.rpartition("/")
        if anchor and state in (*SURVEY_STATES, "delay_m"):
            found.setdefault(anchor, {})[state] = item["value"], item["sigma"]
    for anchor, own in found.items():
        if shared is not None and "delay_m" in own:
            column, (value, sigma) = whole.index.get(Key(anchor, "delay_m")), own["delay_m"]
            cross = 0.0 if column is None else whole.covariance[0, column, shared]
            variance = sigma**2 + whole.covariance[0, shared, shared] + 2 * cross
            own["delay_m"] = value + whole.mean[0, shared], math.sqrt(max(variance, 0.0))
        if (scale := whole.index.get(Key(VEHICLE, "range_scale"))) is not None:
            own["scale"] = whole.mean[0, scale], math.sqrt(whole.covariance[0, scale, scale])
    return found


def read_calibration(belief: Belief) -> dict[str, dict[str, float]]:
    """Learnt constants with their sigmas, and the factors found on each noise's sigma."""
    whole = belief.mixture.collapsed()
    found = dict(belief.remembered)
    if (column := whole.index.get(WHEEL_SCALE)) is not None:
        found[Key(VEHICLE, WHEEL_SCALE)] = (
            whole.mean[0, column],
            whole.covariance[0, column, column],
        )
    for key in belief.drifts:
        if not key.name.startswith(MULTIPATH):
            column = whole.index[key]
            found[key] = whole.mean[0, column], whole.covariance[0, column, column]
    calibration = {
        f"{key.owner}/{key.name}".lstrip("/"): {"value": float(mean), "sigma": math.sqrt(variance)}
        for key, (mean, variance) in found.items()
    }
    calibration["noise_sigma_factors"] = {
        noise[0]: math.sqrt(level.factor) for noise, level in belief.white_levels.items()
    }
    return calibration
