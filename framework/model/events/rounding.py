"""Rounding many amounts up or down at random, so that each is right on average and their total is nearly exact."""

import numpy as np

from ...core.arrays import Floats, Mask

_SURE = 1e-9


def round_up(chances: Floats, steps: Floats, total: float, draws: Floats, carried: float = 0.0) -> Mask:
    """Choose the amounts that go up by their step, so that these steps add up to within one step of `total`.

    If the chances times the steps add up to `total`, each amount goes up with exactly its chance. This is the ordered
    pivotal method of Deville and Tillé: two neighbours pass chance between them until one is sure to go up or down.

    `draws` are uniform numbers, one for each amount. The first decides the last amount that is in doubt, to which is
    added what earlier roundings have `carried`. If it is the same number each time, their grand total is kept too.
    """
    shares, sizes = _adding_up_to(total, chances, steps).tolist(), steps.tolist()
    waiting = None
    for new in (n for n, share in enumerate(shares) if _SURE < share < 1 - _SURE):
        if waiting is None:
            waiting = new
            continue
        pooled = shares[waiting] * sizes[waiting] + shares[new] * sizes[new]
        least, most = max(pooled - sizes[new], 0), min(pooled, sizes[waiting])
        kept = most if draws[new] * (most - least) < shares[waiting] * sizes[waiting] - least else least
        shares[waiting], shares[new] = kept / sizes[waiting], (pooled - kept) / sizes[new]
        waiting = next((n for n in (waiting, new) if _SURE < shares[n] < 1 - _SURE), None)
    up = np.array(shares) > 0.5
    if waiting is not None:
        up[waiting] = shares[waiting] + carried / sizes[waiting] > draws[0]
    return up


def _adding_up_to(total: float, chances: Floats, steps: Floats) -> Floats:
    """The chances with all their odds multiplied by one number, so that the steps' expected sum is `total`."""
    chances = np.where(steps > 0, chances.clip(1e-12, 1 - 1e-12), 0)
    odds, low, high = chances / (1 - chances), -60.0, 60.0
    for _ in range(60):
        middle = (low + high) / 2
        chances = 1 - 1 / (1 + odds * np.exp(middle))
        low, high = (middle, high) if chances @ steps < total else (low, middle)
    return chances
