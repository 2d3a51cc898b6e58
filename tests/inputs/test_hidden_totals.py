"""Regions that are sums of other regions, under names of their own."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from demarium import DemariumError
from demarium.preparing.reading import new_loader
from demarium.spec.yaml_reader import parse_yaml

AGES = [f"{age}-{age + 9}" for age in range(0, 100, 10)]


def regions(names, seed=0):
    """A wide table in which each region has ages of its own."""
    counts = np.random.default_rng(seed).integers(1_000, 90_000, (len(names), len(AGES)))
    return pd.DataFrame(counts, pd.Index(list(names), name="region"), AGES)


def load(table, folder, options=""):
    table.to_csv(path := folder / "people.csv")
    return new_loader().load_counts({"file": path, **parse_yaml(f"{{{options}}}", "").content}).frame


@pytest.mark.parametrize("digits", [0, -2])
@pytest.mark.parametrize(
    "order",
    [
        ["Country", "North, upper", "a", "b", "South", "c", "d", "e"],
        ["a", "b", "North, upper", "c", "d", "e", "South", "Country"],
    ],
)
def test_the_refusal_offers_every_level_of_totals(order, digits, tmp_path):
    table = regions("abcde")
    sums = {"Country": "abcde", "North, upper": "ab", "South": "cde"}
    for name, parts in sums.items():
        table.loc[name] = table.loc[list(parts)].sum()
    table = table.loc[order].round(digits)
    with pytest.raises(DemariumError, match=r"people.csv, row [24]: '.*' is the sum of a, b") as refusal:
        load(table, tmp_path)
    offer = re.search(r"'(without: .*?)'\.", str(refusal.value))[1]
    assert load(table, tmp_path, offer)["value"].sum() == table.loc[list("abcde")].to_numpy().sum()


def test_a_sum_that_is_meant_can_be_kept(tmp_path):
    table = regions("abc")
    table.loc["d"] = table.loc[["b", "c"]].sum()
    assert load(table, tmp_path, "where: {region: [a, b, c, d]}")["value"].sum() == table.to_numpy().sum()


def test_a_total_that_is_rounded_to_hundreds_is_refused(tmp_path):
    table = pd.DataFrame({"value": [3_912_300, 5_098_700, 1_186_400]}, pd.Index(["a", "Land", "b"], name="region"))
    with pytest.raises(DemariumError, match="row 3: 'Land' is the sum of the other regions"):
        load(table, tmp_path)


@pytest.mark.parametrize("noise", [np.round, np.random.default_rng(0).poisson])
def test_made_up_regions_with_one_pyramid_are_no_totals(noise, tmp_path):
    table = regions("abcdef")
    table[:] = noise(np.outer([1, 2, 3, 5, 8, 13], table.iloc[0] / 7)).astype(int)
    assert load(table, tmp_path)["region"].nunique() == 6


@settings(max_examples=20, deadline=None, derandomize=True)
@given(seed=st.integers(0, 1000), first=st.integers(0, 20), parts=st.integers(2, 9), above=st.booleans())
def test_any_subtotal_beside_its_parts_is_refused(tmp_path_factory, seed, first, parts, above):
    table, folder = regions([f"r{n}" for n in range(30)], seed), tmp_path_factory.mktemp("sums")
    assert load(table, folder)["region"].nunique() == 30
    order = table.index.insert(first if above else first + parts, "Coast")
    table.loc["Coast"] = table.iloc[first : first + parts].sum()
    with pytest.raises(DemariumError, match=f"'Coast' is the sum of r{first}, .*'without: {{region: Coast}}'"):
        load(table.loc[order], folder)
