"""Simulated against input rates, in the same people."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Array, Floats, Integers
from ..model.population.store import TIME
from .areas import Areas
from .exposure import Exposure
from .histories import Histories
from .input_rates import InputRate
from .numbers import listed, ratio
from .sample import Sample, joined


@dataclass(frozen=True)
class Estimate:
    """A value for each area, period, sex and age group, and its variance."""

    value: Floats
    variance: Floats


def rate_checks(sample: Sample, histories: Histories, areas: Areas, everyone: Exposure) -> list[dict[str, Any]]:
    """For each event, rates by area, period, sex and age group, and their summary over all ages."""
    checks = []
    for rate in sample.rates:
        exposure = Exposure(histories, areas, histories.spells_in(rate.states)) if rate.states else everyone
        persons, times, weights, cells = (exposure.moments[name] for name in ("person", TIME, "weight", "cell"))
        columns = rate.columns.union(*(old.columns for _, old in _earlier(rate, sample)))
        people = {name: histories.value(name, persons, times) for name in columns} | {TIME: times}
        # Time in a state is known exactly. The share of it within a range of ages or durations comes from the moments.
        at_risk = rate.at_risk(people)
        share = _mean(exposure, cells, weights, at_risk)
        if not rate.stepwise:
            given = _mean(exposure, cells, weights * at_risk, _as_they_were(rate, sample, people))
        elif readings := sample.readings[rate.event]:
            read = joined(readings)
            given = _mean(exposure, exposure.cells_of(read), read["weight"] * read[":at risk"], read[":rate"])
        else:
            given = _mean(exposure, cells[:0], weights[:0], weights[:0])
        check = {name: getattr(rate, name) for name in ("event", "per", "note", "restricted", "stepwise")}
        checks.append(check | _compare(histories, exposure, rate.event, share, given))
    return checks


def _earlier(rate: InputRate, sample: Sample) -> list[tuple[float, InputRate]]:
    return [(until, old) for until, rates in sample.earlier_rates for old in rates if old.event == rate.event]


def _as_they_were(rate: InputRate, sample: Sample, people: dict[str, Array]) -> Floats:
    """Each moment's rate, under the settings that held then."""
    values, later = np.empty(len(people[TIME])), np.ones(len(people[TIME]), dtype=bool)
    for until, held in [*_earlier(rate, sample), (np.inf, rate)]:
        within = later & (people[TIME] < until)
        values[within] = held.of({name: column[within] for name, column in people.items()})
        later &= ~within
    return values


def _mean(exposure: Exposure, cells: Integers, weights: Floats, values: Array) -> Estimate:
    total, first, second = (exposure.total(cells, part) for part in (weights, weights * values, weights * values**2))
    mean, effective_size = ratio(first, total), ratio(total**2, exposure.total(cells, weights**2))
    return Estimate(mean, (ratio(second, total) - mean**2).clip(0) / effective_size)


def _compare(histories: Histories, exposure: Exposure, event: str, share: Estimate, given: Estimate) -> dict[str, Any]:
    happened = histories.about(("event", event))
    weights = histories.people["weight"].take(happened["person"])
    cells = exposure.cells(happened["person"], happened[TIME], just_before=True)
    simulants, events, squares = (exposure.total(cells, weights**power) for power in range(3))
    years = exposure.person_years * share.value
    variance = squares + events**2 * ratio(share.variance, share.value**2)
    compared = np.isfinite(given.value) & (years > 0)

    def over_ages(values: Floats) -> Floats:
        return np.asarray(np.where(compared, values, 0).sum(axis=-1))

    return {
        "simulated": listed(ratio(events, years)),
        "error": listed(ratio(np.sqrt(variance), years), 2),
        "input": listed(given.value),
        "simulants": listed(over_ages(simulants), 9),
        "simulated_overall": listed(ratio(over_ages(events), over_ages(years))),
        "input_overall": listed(ratio(over_ages(given.value * years), over_ages(years))),
        # Of the difference between the two.
        "error_overall": listed(ratio(np.sqrt(over_ages(variance + given.variance * years**2)), over_ages(years)), 3),
    }
