"""Simulated against input rates, in the same people."""

from typing import Any

import numpy as np

from demarium.arrays import Floats
from demarium.population.store import TIME
from demarium.report.exposure import Exposure
from demarium.report.histories import Histories
from demarium.report.numbers import listed, ratio
from demarium.report.sample import Sample, joined


def rate_checks(sample: Sample, histories: Histories, exposure: Exposure) -> list[dict[str, Any]]:
    """For each event, rates by area, period, sex and age group, and their summary over all ages."""
    persons, times, weights = (exposure.moments[name] for name in ("person", TIME, "weight"))
    needed = {name for rate in sample.rates for name in rate.columns}
    people = {name: histories.value(name, persons, times) for name in needed} | {TIME: times}
    cells = exposure.cells(persons, times)
    everyone, moments = exposure.total(cells, weights), exposure.total(cells, np.ones(len(cells)))

    checks = []
    for rate in sample.rates if len(times) else ():
        at_risk = weights * rate.at_risk(people)
        sampled = exposure.total(cells, at_risk)
        if rate.pipeline:
            # Those at risk are the women, whose person-years are known exactly.
            women = 1 + histories.sexes.index("female")
            years, share_variance = np.zeros(sampled.shape), np.zeros(sampled.shape)
            years[:, :, [0, women]] = exposure.person_years[:, :, [women]]
        else:
            share = ratio(sampled, everyone)
            years, share_variance = exposure.person_years * share, ratio((1 - share).clip(0), share * moments)
        if not rate.stepwise:
            given = ratio(exposure.total(cells, at_risk * rate.of(people)), sampled)
        elif readings := sample.readings[rate.event]:
            read = joined(readings)
            read_cells, read_weights = exposure.cells_of(read), read["weight"] * read[":at risk"]
            given = ratio(*(exposure.total(read_cells, read_weights * factor) for factor in (read[":rate"], 1)))
        else:
            given = np.full(sampled.shape, np.nan)
        check = {"event": rate.event, "pipeline": rate.pipeline, "restricted": rate.restricted}
        compared = _compare(histories, exposure, rate.event, years, share_variance, given)
        checks.append(check | {"stepwise": rate.stepwise} | compared)
    return checks


def _compare(
    histories: Histories, exposure: Exposure, event: str, years: Floats, share_variance: Floats, given: Floats
) -> dict[str, Any]:
    happened = histories.about(("event", event))
    weights = histories.people["weight"].take(happened["person"])
    cells = exposure.cells(happened["person"], happened[TIME], just_before=True)
    simulants, events, squares = (exposure.total(cells, weights**power) for power in range(3))
    variance = squares + events**2 * share_variance
    expected = given * years

    def over_ages(values: Floats) -> Floats:
        return np.asarray(np.where(np.isfinite(expected) & (years > 0), values, 0).sum(axis=-1))

    return {
        "simulated": listed(ratio(events, years)),
        "error": listed(ratio(np.sqrt(variance), years), 2),
        "input": listed(given),
        "simulants": listed(over_ages(simulants), 9),
        "simulated_overall": listed(ratio(over_ages(events), over_ages(years))),
        "input_overall": listed(ratio(over_ages(expected), over_ages(years))),
        "error_overall": listed(ratio(np.sqrt(over_ages(variance)), over_ages(years)), 3),
    }
