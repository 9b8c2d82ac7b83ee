"""The boundary of a filter: only measurements that it can use pass."""

from collections.abc import Collection

from synloc_ros.core.boxes import Counts
from synloc_ros.core.errors import BadMeasurementError
from synloc_ros.core.measurements import Epoch, Fix, Imu, Measurement, Radio, Sensor, kind_of
from synloc_ros.core.screening import screen
from synloc_ros.core.site import Site
from synloc_ros.estimation.models.inertial import check_upright
from synloc_ros.estimation.settings import FilterSettings


def admit(
    epoch: Epoch,
    site: Site,
    settings: FilterSettings,
    counts: Counts,
    seen: Collection[Measurement] = (),
) -> Epoch:
    """The epoch without its bad measurements, its repeats and those already `seen`."""
    admitted: dict[Measurement, None] = {}
    for measured in epoch.measurements:
        try:
            _check(measured, site, settings)
            count = len(admitted)
            if measured not in seen:
                admitted[measured] = None
            if len(admitted) == count:
                raise BadMeasurementError("duplicate")
        except BadMeasurementError as reason:
            counts.reject(kind_of(measured), str(reason))
    if len(admitted) == len(epoch.measurements):
        return epoch
    return Epoch(epoch.time, tuple(admitted), epoch.vehicle)


def _check(measured: Measurement, site: Site, settings: FilterSettings) -> None:
    screen(measured)
    if isinstance(measured, Radio):
        if measured.anchor not in site.anchors:
            raise BadMeasurementError("unknown anchor")
    elif not isinstance(measured, Sensor):
        raise BadMeasurementError("no front end")
    elif settings.radio_only:
        raise BadMeasurementError("radio only")
    elif isinstance(measured, Imu):
        check_upright(measured, settings)
    elif isinstance(measured, Fix) and site.datum is None:
        raise BadMeasurementError("no datum")
