"""Process-wide choices that the entry points make before numpy is imported."""

import os


def use_one_thread() -> None:
    """Our matrices are small: BLAS threads would only fight the other nodes for the cores."""
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
