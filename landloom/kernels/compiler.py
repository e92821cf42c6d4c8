"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

NODATA = -32768
"""The gap in int16 reflectance and features."""

RUN = 1024
"""Pixels that a kernel takes together: enough to vectorise across, few enough to stay in the cache."""


def kernel(function: F) -> F:
    """Compile on first use, cache the machine code, and let other threads run meanwhile."""
    return cast(F, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
