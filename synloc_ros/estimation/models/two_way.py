"""Time-stamp exchanges, split into clock rows, which no blockage can bias, and a range row.

Each leg reads distance + or - offset. With F the mean of the initiator's legs and B the reply,
(F - B) / 2 is the offset and (F + B) / 2 the distance, each but for a known multiple of the skew.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from synloc_ros.core.exchange import own_range
from synloc_ros.core.measurements import Exchange
from synloc_ros.core.site import Anchor
from synloc_ros.core.time import CRYSTAL_TOLERANCE, LIGHT_SPEED, SECOND, to_metres, to_seconds
from synloc_ros.estimation.belief import VEHICLE, Belief
from synloc_ros.estimation.each import pick
from synloc_ros.estimation.models.clocks import add_clocks, add_skews, clock_origin
from synloc_ros.estimation.models.ranging import two_way_row
from synloc_ros.estimation.models.sight import Sight, add_link_errors, set_noise
from synloc_ros.estimation.update import Row

GUESSED_JITTER = 2e-9
CLOCK_PATIENCE = SECOND
CLOCK_GATE = 5.0
_LOGGER_LEAD, _AGREED, _DISAGREED = "logger lead", "clock agreed", "clock disagreed"


@dataclass(slots=True)
class _Legs:
    """An exchange in metres around the clock's origin; lags in seconds after the filter's time."""

    sign: int  # +1 if the initiator's legs read distance + offset
    forward: float
    back: float
    forward_lag: float
    back_lag: float
    count: int  # of the initiator's legs
    jitter: float  # m
    motion: float  # m moved away from the anchor per second


def _legs(belief: Belief, sight: Sight, stamps: Exchange) -> _Legs:
    anchor, sign = sight.anchor, -1 if stamps.vehicle_initiates else 1
    pairs = [(stamps.t1, stamps.t2)]
    if stamps.t3 is not None and stamps.t4 is not None:
        pairs.append((stamps.t3, stamps.t4))
    back = stamps.t6 - stamps.t5
    origin = sign * clock_origin(belief, anchor, sign * (stamps.t2 - stamps.t1 - back) // 2)
    anchor_stamps = [pair[sign < 0] for pair in pairs] + [stamps.t5 if sign < 0 else stamps.t6]

    # Clocks advance by the anchors' stamps: 1 ms of logger jitter at 100 ppm would be 100 ns.
    lead = anchor_stamps[0] - belief.time
    known = lead if anchor.free_clock else belief.times.get(_LOGGER_LEAD)
    if known is None:
        known = belief.times[_LOGGER_LEAD] = lead if abs(lead) > SECOND else 0
    if abs(lead - known) > 100 * SECOND:
        known = lead
    lags = [to_seconds(stamp - belief.time - known) for stamp in anchor_stamps]

    (x, y, z), (vx, vy, vz) = sight.unit, belief.motion.velocity(belief.mixture)
    return _Legs(
        sign,
        sum(to_metres(received - sent - origin) for sent, received in pairs) / len(pairs),
        to_metres(back + origin),
        sum(lags[:-1]) / len(pairs),
        lags[-1],
        len(pairs),
        LIGHT_SPEED * (stamps.sigma or GUESSED_JITTER),
        pick(x * vx + y * vy + z * vz, belief.mixture.best),
    )


def _noisy(belief: Belief, row: Row, stamps: Exchange, sigma: float) -> Row:
    return set_noise(belief, row, stamps.sigma and sigma, sigma)


def _offset_row(belief: Belief, anchor: Anchor, stamps: Exchange, legs: _Legs) -> Row:
    moved = legs.motion * (legs.forward_lag - legs.back_lag)
    offset = legs.sign * (legs.forward - legs.back - moved) / 2
    row = Row("clock offset", offset, 0.0, {})
    row.curvature = (0.5 * (legs.forward_lag - legs.back_lag)) ** 2  # 1 m/s of unknown motion
    add_clocks(belief, row, anchor, 1.0, (legs.forward_lag + legs.back_lag) / 2)
    return _noisy(belief, row, stamps, legs.jitter * math.sqrt(1 / legs.count + 1) / 2)


def _agrees(belief: Belief, row: Row) -> bool:
    residual, variance = row.expected(belief.mixture)
    return residual**2 < CLOCK_GATE**2 * (variance + row.curvature)


def clock_rows(belief: Belief, anchor: Anchor, stamps: Exchange) -> Iterator[Row]:
    """The skew between the initiator's two messages, then the offset."""
    sight = Sight(belief, anchor)
    legs = _legs(belief, sight, stamps)
    owner = anchor.name if anchor.free_clock else VEHICLE
    if not _agrees(belief, _offset_row(belief, anchor, stamps, legs)):
        since = belief.times.setdefault((_DISAGREED, owner), belief.time)
        if belief.time - since < CLOCK_PATIENCE:
            yield _offset_row(belief, anchor, stamps, legs)
            return
        # No link has agreed with this clock for a while: it has stepped, so learn it again.
        belief.relearn_clock(owner)
        belief.times.pop(_LOGGER_LEAD, None)
        legs = _legs(belief, sight, stamps)
    belief.times.pop((_DISAGREED, owner), None)
    belief.times[_AGREED, anchor.name] = belief.time

    if stamps.t3 is not None and stamps.t4 is not None:
        sent, received = stamps.t3 - stamps.t1, stamps.t4 - stamps.t2
        span = to_seconds(received if stamps.vehicle_initiates else sent)
        gained = legs.sign * (to_metres(received - sent) - legs.motion * span)
        row = Row("clock skew", gained, 0.0, {}, curvature=span**2)
        add_skews(belief, row, anchor, span)
        yield _noisy(belief, row, stamps, legs.jitter * math.sqrt(2))
    yield _offset_row(belief, anchor, stamps, legs)


def exchange_rows(belief: Belief, anchor: Anchor, stamps: Exchange) -> Iterator[Row]:
    """The mean of all legs, which is independent of the clock rows. If this anchor's clock
    disagrees with the filter's, the range from the exchange's own stamps instead.

    Six stamps with a free anchor always stand alone: only the logger's time links one such
    exchange to the next, and its jitter would pass through the clock into the position.
    """
    sight = Sight(belief, anchor)
    if anchor.free_clock and stamps.t3 is not None:
        own = own_range(replace(stamps, sigma=stamps.sigma or GUESSED_JITTER))
        row, sigma = two_way_row(belief, sight, "exchange", own.range), own.sigma or 0.0
    elif belief.times.get((_AGREED, anchor.name)) == belief.time:
        legs = _legs(belief, sight, stamps)
        total = legs.count + 1
        lag = (legs.count * legs.forward_lag + legs.back_lag) / total
        mean = (legs.count * legs.forward + legs.back) / total - legs.motion * lag
        row = two_way_row(belief, sight, "exchange", mean)
        add_clocks(belief, row, anchor, legs.sign * legs.count / total, legs.forward_lag)
        add_clocks(belief, row, anchor, -legs.sign / total, legs.back_lag)
        sigma = legs.jitter / math.sqrt(total)
    else:
        row = two_way_row(belief, sight, "exchange", own_range(stamps).range)
        sigma = LIGHT_SPEED * (stamps.sigma or GUESSED_JITTER)
        if stamps.t3 is None:
            row.curvature += (CRYSTAL_TOLERANCE * to_metres(stamps.t5 - stamps.t2)) ** 2
    yield add_link_errors(belief, _noisy(belief, row, stamps, sigma), sight)
