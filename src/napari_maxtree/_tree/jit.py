"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any

import numba
from numba import types
from numba.extending import intrinsic


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a serial kernel that releases the GIL.

    numba's own `parallel=True` aborts the process on some threading layers when two Python
    threads enter it, so kernels stay serial and `threads.py` runs them side by side.
    """
    try:
        return numba.njit(function, nogil=True, cache=True, error_model="numpy")
    except RuntimeError:  # no writable folder for the cache
        return numba.njit(function, nogil=True, error_model="numpy")


def _bit_scan(instruction: str) -> Any:
    def scan(typing_context: Any, word: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            zero_is_undefined = context.get_constant(types.boolean, True)
            return getattr(builder, instruction)(arguments[0], zero_is_undefined)

        return types.uint64(types.uint64), generate

    return intrinsic(scan)


leading_zeros = _bit_scan("ctlz")
trailing_zeros = _bit_scan("cttz")
