"""The arithmetic of a life table with several states, whose rates are constant within each age group."""

import math

import numpy as np
from numpy.typing import NDArray

from demarium import Survival

from .survival import Floats, ratio

# A rate per year so high that people leave a state at once. It stands in for an infinite rate.
_AT_ONCE = 1e6


def generators(exposure: Floats, dying: Floats, moves: Floats, pooled: Floats, is_open: bool) -> Floats:
    """The rates `[table, from, to]` of one age group, with minus the rate of leaving on the diagonal.

    `dying` has each state's death rate. In the open group, a state from which no path leads to a death takes `pooled`.
    """
    rates = np.nan_to_num(ratio(moves, np.maximum(exposure, moves.sum(axis=2) / _AT_ONCE)[..., None]))
    known = dying > 0 if is_open else dying >= 0
    while is_open and (reached := ~known & ((rates > 0) & known[:, None, :]).any(axis=2)).any():
        known |= reached
    # A table without a usable pooled rate reports no life expectancy. It only needs a matrix that can be inverted.
    spare = np.where(pooled > 0 if is_open else pooled >= 0, pooled, _AT_ONCE)
    dying = np.where(known, dying, spare[:, None]).clip(max=_AT_ONCE)
    return np.asarray(rates - np.eye(exposure.shape[1]) * (dying + rates.sum(axis=2))[..., None])


def through(rates: Floats, width: float) -> tuple[Floats, Floats]:
    """By the state at an age group's start: the chance of being in each at its end, and the years lived in each."""
    if math.isinf(width):
        return np.zeros(rates.shape), np.asarray(np.linalg.inv(-rates), dtype=float)
    # Scaling and squaring: a Taylor series gives the matrix exponential and its integral over a short step, which is
    # then doubled up to the width. To get both from scipy would take a matrix with twice the rows and columns.
    doublings = math.ceil(math.log2(max(8 * width * np.abs(rates).max(initial=0), 1)))
    step, identity = width / 2**doublings, np.eye(rates.shape[1])
    years = identity
    for order in range(9, 1, -1):
        years = identity + rates @ years * (step / order)
    years = years * step
    chances = identity + rates @ years
    for _ in range(doublings):
        years, chances = years + chances @ years, chances @ chances
    return chances, years


def expectancies(
    rates: list[Floats], widths: Floats, first: NDArray[np.intp], radix: Floats, grain: Floats | None
) -> Floats:
    """`[table, origin, state, age]`: the years that a survivor to an age will live in each state.

    `radix[table, origin, state]` enters at the age group `first[table]`. The result is NaN at younger ages, and where
    it rests on too few simulants. `grain[table, age, state]` is one simulant as a share of that state's survivors.
    """
    steps = [through(group, width) for group, width in zip(rates, widths, strict=True)]
    ahead = [np.zeros(rates[0].shape)]
    for chances, years in reversed(steps):
        ahead.insert(0, years + chances @ ahead[0])
    survivors, to_live, alive, lost = np.zeros(radix.shape), [], [], []
    for age, (chances, years) in enumerate(steps):
        survivors[first == age] = radix[first == age]
        to_live.append(survivors @ ahead[age])
        alive.append(survivors.sum(axis=2, keepdims=True))
        if grain is not None:
            # The years that each origin would lose by one more simulant's death in the state where that matters most.
            at_stake, lived = ahead[age].sum(axis=2), survivors @ years
            passing = lived / np.maximum(years.sum(axis=2), 1 / _AT_ONCE)[:, None]
            lost.append((passing * (at_stake * grain[:, age])[:, None]).max(axis=2, keepdims=True))
        survivors = survivors @ chances
    total = np.stack(to_live, axis=-1)
    ex = ratio(total, np.stack(alive, axis=-1))
    if grain is None:
        return ex
    return np.where(Survival.is_steady(np.stack(lost, axis=-1), total.sum(axis=2, keepdims=True)), ex, np.nan)
