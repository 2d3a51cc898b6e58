"""What loops over a few people need in order to be compiled to vector instructions.

The plain functions here say what is meant, and serve under NUMBA_DISABLE_JIT. Compiled code gets their twins below.
"""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic

from ..arrays import Floats
from .compiling import inlined

# How many people go through a stage together.
LANES = 128
_ROOT_OF_A_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))
_LOG_2 = math.log(2)


def room(dtype: type) -> Any:
    """A scratch array with a value for each lane, valid until the calling function returns.

    Compiled, it lies on the stack, so the compiler knows that it overlaps no other array.
    """
    return np.empty(LANES, dtype)


def item(table: Floats, place: int) -> Any:
    """One number of a contiguous table. It is read singly: a vector's gather is slower on many processors."""
    return table.reshape(-1)[place]


def _room(_: object, dtype: Any) -> tuple[object, Callable[..., object]]:
    def build(context: Any, builder: Any, *_: object) -> object:
        return cgutils.alloca_once(builder, context.get_data_type(dtype.dtype), size=LANES)

    return types.CPointer(dtype.dtype)(dtype), build


def _item(_: object, table: Any, place: Any) -> tuple[object, Callable[..., object]]:
    def build(context: Any, builder: Any, _: object, arguments: Any) -> object:
        first = context.make_array(table)(context, builder, arguments[0]).data
        # An unordered load is an ordinary one that the compiler does not vectorise.
        return builder.load_atomic(builder.gep(first, [arguments[1]]), "unordered", 8)

    assert table.layout == "C"
    return types.float64(table, types.int64), build


if not TYPE_CHECKING and not config.DISABLE_JIT:
    room, item = intrinsic(_room), intrinsic(_item)


@inlined
def read_pairs(table: Floats, places: Any, apart: int, count: int, first: Any, second: Any) -> None:
    for n in range(count):
        first[n], second[n] = item(table, places[n]), item(table, places[n] + apart)


@inlined
def minus_log(share: float) -> Any:
    """Minus the logarithm of a number between 0 and 1. The C library's logarithm cannot be vectorised."""
    bits = np.float64(share).view(np.int64)
    exponent = (bits - _ROOT_OF_A_HALF) >> 52
    near_one = np.int64(bits - (exponent << 52)).view(np.float64)
    # log x = 2 (s + s^3 / 3 + s^5 / 5 + ...), where s = (x - 1) / (x + 1) is at most 0.172.
    s = (near_one - 1) / (near_one + 1)
    z = s * s
    zz = z * z
    odd = 1 / 3 + zz * (1 / 7 + zz * (1 / 11 + zz * (1 / 15 + zz * (1 / 19))))
    even = 1 + zz * (1 / 5 + zz * (1 / 9 + zz * (1 / 13 + zz * (1 / 17))))
    return -2 * s * (even + z * odd) - exponent * _LOG_2
