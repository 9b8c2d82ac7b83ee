import numpy as np
import pytest

from synloc_ros.core.time import format_time, parse_time, to_metres


def test_a_picosecond_survives_at_unix_size():
    assert parse_time("1790000000.000000000001") - parse_time("1790000000") == 1
    assert to_metres(1000) == pytest.approx(0.299792458)


def test_any_time_is_read_back_exactly():
    rng = np.random.default_rng(0)
    for _ in range(500):
        time = int(rng.integers(-(10**10), 10**10)) * 10 ** int(rng.integers(0, 13)) + int(
            rng.integers(10)
        )
        assert parse_time(format_time(time)) == time


@pytest.mark.parametrize("text", ["nan", "inf", "1e999999999", "soon", "1790000000000000000"])
def test_what_is_no_time_is_refused(text):
    with pytest.raises(ValueError, match="is "):
        parse_time(text)
