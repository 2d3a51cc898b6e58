"""The random numbers behind uncertain inputs."""

import hashlib

import numpy as np

from .arrays import Floats


def normals(seed: int, name: str, draw: int, size: int) -> Floats:
    """Independent standard normals that follow from the arguments alone. A greater `size` only adds more."""
    from scipy.special import ndtri

    content = hashlib.shake_256(f"{seed}\0{name}\0{draw}".encode()).digest(8 * size)
    return np.asarray(ndtri(((np.frombuffer(content, "<u8") >> np.uint64(12)) + 0.5) / 2.0**52))
