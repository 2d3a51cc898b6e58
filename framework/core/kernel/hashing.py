"""Counter-based random numbers: a draw is a hash of a person's key, a stream's salt and a count."""

from typing import Any

import numpy as np

from ..arrays import Array, Floats, Integers
from .compiling import compiled, inlined


@inlined
def mix(bits: Any) -> Any:
    """A bijection on 64 bits in which every input bit affects every output bit (Stafford's variant 13)."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def hashed(key: Any, salt: Any, count: Any) -> Any:
    stride = (np.uint64(count) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    return mix(mix(np.uint64(key) ^ np.uint64(salt)) + stride)


@inlined
def uniform(key: Any, salt: Any, count: Any) -> Any:
    """Strictly between 0 and 1."""
    return (np.int64(hashed(key, salt, count) >> np.uint64(12)) + 0.5) * 2.0**-52


@compiled
def draw(rows: Integers, keys: Integers, counts: Array, salt: int, out: Floats) -> None:
    """Each person's next draw from a stream."""
    for n in range(np.uint64(len(rows))):
        row = np.uint64(rows[n])
        out[n] = uniform(keys[row], salt, counts[row])
        counts[row] += 1


@compiled
def derive_keys(keys: Integers, salt: int, ordinals: Integers, out: Integers) -> None:
    """The keys of the people who stem from `keys`. They have 63 bits, so that they also serve as ids."""
    for n in range(np.uint64(len(keys))):
        out[n] = hashed(keys[n], salt, ordinals[n]) >> np.uint64(1)
