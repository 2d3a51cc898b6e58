"""The arithmetic of a life table with several states, whose rates are constant within each age group."""

import math

import numpy as np
from numpy.typing import NDArray

from demarium.components.life_tables.survival import Floats, ratio

# Per year. It stands for leaving a state the moment that one is in it.
_AT_ONCE = 1e6


def generators(exposure: Floats, deaths: Floats, moves: Floats, pooled: Floats, is_open: bool) -> Floats:
    """The rates `[table, from, to]` of one age group, with minus the rate of leaving on the diagonal.

    A state takes the `pooled` death rate if no one was in it, or if no path led from it to a death in the open group.
    """
    years = np.maximum(exposure, (deaths + moves.sum(axis=2)) / _AT_ONCE)
    rates = np.nan_to_num(ratio(moves, years[..., None]))
    known = deaths > 0 if is_open else years > 0
    while is_open and (reached := ~known & ((rates > 0) & known[:, None, :]).any(axis=2)).any():
        known |= reached
    dying = np.where(known, ratio(deaths, years), np.nan_to_num(pooled, nan=_AT_ONCE, posinf=_AT_ONCE)[:, None])
    return np.asarray(rates - np.eye(exposure.shape[1]) * (dying + rates.sum(axis=2))[..., None])


def through(rates: Floats, width: float) -> tuple[Floats, Floats]:
    """By the state at an age group's start: the chance of being in each at its end, and the years lived in each."""
    if math.isinf(width):
        return np.zeros(rates.shape), np.asarray(np.linalg.inv(-rates), dtype=float)
    # The matrix exponential and its integral share a series and its doublings. scipy would need twice the order.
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


def expectancies(rates: list[Floats], widths: Floats, first: NDArray[np.intp], radix: Floats) -> Floats:
    """`[table, origin, state, age]`: the years that a survivor to an age will live in each state.

    `radix[table, origin, state]` enters at the age group `first[table]`. Before that the result is NaN.
    """
    steps = [through(group, width) for group, width in zip(rates, widths, strict=True)]
    ahead = [np.zeros(rates[0].shape)]
    for chances, years in reversed(steps):
        ahead.insert(0, years + chances @ ahead[0])
    survivors, found = np.zeros(radix.shape), []
    for age, (chances, _) in enumerate(steps):
        survivors[first == age] = radix[first == age]
        found.append(ratio(survivors @ ahead[age], survivors.sum(axis=2, keepdims=True)))
        survivors = survivors @ chances
    return np.stack(found, axis=-1)
