"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload

_intrinsic: Any = intrinsic  # its stubs count the typing context as an argument


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a serial kernel that releases the GIL.

    numba's own `parallel=True` aborts the process on some threading layers when two Python
    threads enter it, so kernels stay serial and `threads.py` runs them side by side.
    """
    try:
        return numba.njit(function, nogil=True, cache=True, error_model="numpy")
    except RuntimeError:  # no writable folder for the cache
        return numba.njit(function, nogil=True, error_model="numpy")


@_intrinsic
def leading_zeros(typing_context: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        zero_is_undefined = context.get_constant(types.boolean, True)
        return builder.ctlz(arguments[0], zero_is_undefined)

    return types.uint64(types.uint64), generate


def choose(condition: Any, if_true: Any, if_false: Any) -> Any:
    """A conditional expression that compiles to no branch, for conditions that are coin flips."""
    return if_true if condition else if_false


@_intrinsic
def _select(typing_context: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        flag, first, second = arguments
        bits = ir.IntType(signature.return_type.bitwidth)  # x86 has no such move for floats
        chosen = builder.select(flag, builder.bitcast(first, bits), builder.bitcast(second, bits))
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return builder.bitcast(chosen, first.type)

    common = typing_context.unify_types(if_true, if_false)
    return common(types.boolean, common, common), generate


@overload(choose)
def _compile_choose(condition: Any, if_true: Any, if_false: Any) -> Any:
    def compiled(condition: Any, if_true: Any, if_false: Any) -> Any:
        return _select(condition, if_true, if_false)

    return compiled
