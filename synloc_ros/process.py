"""Process-wide choices that the entry points make before numpy is imported."""

import os

from synloc_ros.core.resources import config_folder


def use_one_thread() -> None:
    """Our matrices are small: BLAS threads would only fight the other nodes for the cores."""
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")


def make_room_for_iq() -> None:
    """Give Fast DDS enough shared memory to send a burst, unless the user has a profile."""
    names = "FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE"  # 3.x and 2.x
    if not any(name in os.environ for name in (*names, "FASTDDS_BUILTIN_TRANSPORTS")):
        os.environ.update(dict.fromkeys(names, str(config_folder() / "fastdds_iq.xml")))
