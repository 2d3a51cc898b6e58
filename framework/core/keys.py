"""Salts from names, and people's keys from other keys."""

import hashlib
from functools import lru_cache

import numpy as np

from .arrays import Array, Integers
from .kernel.hashing import derive_keys


@lru_cache(maxsize=4096)
def salt_of(*parts: str | int) -> int:
    """63 bits that are the same in every process and release."""
    digest = hashlib.blake2b("\x1f".join(map(str, parts)).encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little") >> 1


def derived(keys: Integers, purpose: str, ordinals: Array) -> Integers:
    out = np.empty(len(keys), np.int64)
    derive_keys(keys, salt_of("key", purpose), np.require(ordinals, np.int64, ["C", "W"]), out)
    return out
