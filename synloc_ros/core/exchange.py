"""Arithmetic on two-way time stamps that needs no filter."""

import math

from synloc_ros.core.errors import BadMeasurementError
from synloc_ros.core.measurements import Exchange, Range
from synloc_ros.core.time import LIGHT_SPEED, SECOND, to_metres

LONGEST_EXCHANGE = 10 * SECOND
LARGEST_SKEW = 1e-3
STAMP_SLACK = 200_000  # ps of jitter and hardware delay that the causality check forgives
LONGEST_FLIGHT = 10**9


def check_causal(exchange: Exchange) -> None:
    """Raise BadMeasurementError if no pair of working clocks could have made these stamps."""
    round_trip, reply = exchange.t6 - exchange.t1, exchange.t5 - exchange.t2
    slack = STAMP_SLACK + LARGEST_SKEW * abs(reply)
    # Both are negative if the lone message goes first, as some double-sided radios have it.
    causal = abs(reply) <= LONGEST_EXCHANGE and round_trip * reply >= 0 and round_trip != 0
    causal &= -slack <= round_trip - reply <= slack + LONGEST_FLIGHT
    if exchange.t3 is not None and exchange.t4 is not None:
        sent, received = exchange.t3 - exchange.t1, exchange.t4 - exchange.t2
        causal &= 0 < sent <= LONGEST_EXCHANGE and received > 0
        causal &= abs(received - sent) <= STAMP_SLACK + LARGEST_SKEW * sent
        causal = causal and own_range(exchange).range >= -to_metres(STAMP_SLACK)
    elif exchange.t3 is not None or exchange.t4 is not None:
        raise BadMeasurementError("t3 and t4 must come together")
    if not causal:
        raise BadMeasurementError("stamps not causal")


def own_range(exchange: Exchange, skew_sigma: float = 0.0) -> Range:
    """The range from an exchange's own stamps: 2 d / c = (t6 - t1) - (t5 - t2) / rate.

    Six stamps give the responder's clock rate, (t4 - t2) / (t3 - t1). Four do not, so the rate is
    taken as one and `skew_sigma` widens the result.
    """
    reply = exchange.t5 - exchange.t2
    twice_flight: float = exchange.t6 - exchange.t1 - reply
    jitters, unknown_rate = 2.0, skew_sigma * to_metres(reply)
    if exchange.t3 is not None and exchange.t4 is not None:
        received = exchange.t4 - exchange.t2
        share = reply / received
        twice_flight += share * (received - (exchange.t3 - exchange.t1))
        jitters, unknown_rate = 1 + share**2 + (1 - share) ** 2, 0.0
    sigma = None
    if exchange.sigma is not None:
        sigma = math.hypot(LIGHT_SPEED * exchange.sigma * math.sqrt(jitters), unknown_rate) / 2
    return Range(exchange.anchor, to_metres(twice_flight) / 2, sigma, exchange.antenna)
