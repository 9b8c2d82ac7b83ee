"""The Site message."""

from dataclasses import asdict
from typing import Any

import numpy as np

from synloc_ros.core.beams import Beam
from synloc_ros.core.errors import InputError
from synloc_ros.core.geodesy import Datum
from synloc_ros.core.site import Anchor, CentreLine, Site
from synloc_ros.formats.ros.fields import Fields, from_xyz, xyz

SITE_TOPIC, SITE_TYPE = "/synloc/site", "synloc_ros/msg/Site"


def decode_site(message: Any) -> Site:
    anchors = [
        Anchor(
            m.name,
            from_xyz(m.position),
            (m.roll, m.pitch, m.yaw),
            bool(m.free_clock),
            None if m.cell < 0 else int(m.cell),
            m.delay,
            m.scale,
        )
        for m in message.anchors
    ]
    line = None
    if len(message.centre_line):
        points = np.array([from_xyz(point) for point in message.centre_line])
        line = CentreLine(points[:, : 2 + message.centre_line_has_height], message.tolerance)
    if len(message.datum) == 1:
        raise InputError("a datum needs latitude and longitude")
    datum = Datum(*map(float, message.datum)) if len(message.datum) else None
    beams = [
        Beam(
            m.anchor,
            m.name,
            np.array(m.azimuths),
            np.array(m.elevations),
            np.array(m.gains),
            m.width,
        )
        for m in message.beams
    ]
    return Site(anchors, line, datum, beams)


def encode_site(site: Site) -> Fields:
    fields: Fields = {
        "anchors": [
            {
                "name": anchor.name,
                "position": xyz(anchor.position),
                **dict(zip(("roll", "pitch", "yaw"), map(float, anchor.orientation), strict=True)),
                "delay": float(anchor.delay),
                "scale": float(anchor.scale),
                "free_clock": anchor.free_clock,
                "cell": -1 if anchor.cell is None else anchor.cell,
            }
            for anchor in site.anchors.values()
        ]
    }
    fields["beams"] = [asdict(beam) for beam in site.beams]
    if line := site.centre_line:
        fields["centre_line"] = [xyz([*point, 0.0][:3]) for point in line.points]
        fields["centre_line_has_height"] = line.points.shape[1] == 3
        fields["tolerance"] = float(line.tolerance)
    if datum := site.datum:
        fields["datum"] = np.array([datum.latitude, datum.longitude, datum.altitude], dtype=float)
    return fields
