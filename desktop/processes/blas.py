"""Keeps numpy's linear algebra from starting threads, which spin on every core after each call."""

import os

_LIMITS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def use_one_thread() -> None:
    """It counts only before numpy is imported, and in child processes."""
    os.environ.update(dict.fromkeys(_LIMITS, "1"))
