"""Rates by age group, graduated to single ages."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from demarium import DemariumError
from demarium.preparing.reading import new_loader
from tests.models import table

EDGES = np.array([0, 1, *range(5, 101, 5)])


def graduate(frame, how):
    return new_loader().load({"file": frame, "graduate": how}).frame


def abridged(values, edges=EDGES):
    return pd.DataFrame({"age_start": edges[:-1], "age_end": edges[1:], "value": values})


def death_rates(single, edges=EDGES):
    """Each group's deaths over its years lived, in the life table of these rates by single age."""
    groups = []
    for rates in np.split(single, edges[1:-1]):
        alive = np.exp(-np.append(0, rates.cumsum()))
        lived = alive[:-1] * np.divide(-np.expm1(-rates), rates, out=np.ones(len(rates)), where=rates > 0)
        groups.append(-np.expm1(-rates.sum()) / lived.sum())
    return np.array(groups)


def test_a_gompertz_curve_is_recovered_from_its_life_table():
    single = 5e-5 * np.exp(0.09 * np.arange(0.5, 100))
    np.testing.assert_allclose(graduate(abridged(death_rates(single)), "death rates")["value"], single, rtol=0.005)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.lists(st.just(0.0) | st.floats(1e-5, 0.9), min_size=1, max_size=len(EDGES) - 1))
def test_each_group_keeps_its_rate(values):
    edges = EDGES[: len(values) + 1]
    plain, deaths = (graduate(abridged(values, edges), how) for how in ("rates", "death rates"))
    plain, deaths = (
        rows["value"].to_numpy().repeat(np.diff([*rows["age_start"], edges[-1]]).astype(int))
        for rows in (plain, deaths)
    )
    np.testing.assert_allclose(np.add.reduceat(plain, edges[:-1]) / np.diff(edges), values, rtol=1e-9)
    np.testing.assert_allclose(death_rates(deaths, edges), values, rtol=1e-6)


def test_each_series_has_its_own_curve_and_an_open_group_stays():
    rows = [("female", 0, 5, 0.1), ("female", 5, 10, 0.1), ("female", 10, None, 0.3)]
    rows += [("male", 0, 2, 0.1), ("male", 2, 10, 0.2), ("male", 10, None, 0.4)]
    found = graduate(table("sex age_start age_end value", *rows), "rates").groupby("sex", observed=True)["value"]
    assert found.get_group("female").tolist() == pytest.approx([0.1] * 10 + [0.3])
    assert (np.diff(found.get_group("male")) > 0).all()


def test_what_is_no_table_of_rates_by_age_is_refused():
    for load in (new_loader().load_counts, new_loader().load_flows, new_loader().load_shares):
        with pytest.raises(DemariumError, match="not rates"):
            load({"file": abridged(1000.0), "graduate": "rates"})
    with pytest.raises(DemariumError, match="no age groups"):
        graduate(table("sex value", ("male", 0.1)), "rates")
    with pytest.raises(DemariumError, match="must be 'death rates' or 'rates'"):
        graduate(abridged(0.1), True)
