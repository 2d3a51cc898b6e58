"""Paths as data sources."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from demarium import DemariumError, Model
from demarium.spec.layers import Layer, Layers, Origin
from demarium.spec.source import Source

PEOPLE = pd.DataFrame(
    [(sex, region, 20, 30, 1000) for sex in ("female", "male") for region in ("north", "south")],
    columns=["sex", "region", "age_start", "age_end", "value"],
)


def model(*components, **blocks):
    base = {"time": {"start": 2020, "end": 2030}, "population": {"population_size": 400, "structure": PEOPLE}}
    return Model({"components": ["BasePopulation", *components], "configuration": base | blocks})


def survivors(rate, changes=None):
    accounts = model("Mortality", mortality={"rate": rate}).solve(changes)["accounts"]
    return accounts.query("year_start == 2029")["population_end"].sum()


@pytest.mark.parametrize(
    ("rate", "areas"),
    [
        ({2022: 0.01, 2026: 0.03}, [0.22]),
        ({"2022-01-01": 0.01, 2026.0: 0.03}, [0.22]),
        ({2025: 0.02}, [0.2]),
        ({"age": {0: 0.5, 10: 0.02}}, [0.2]),
        ({"region": {"north": 0, "south": 0.01}}, [0, 0.1]),
        ({"female": {2020: 0, 2030: 0.02}, "male": 0.03}, [0.1, 0.3]),
        (
            {"north": {"female": 0, "male": 0.01}, "south": {"female": {2020: 0, 2025: 0.04}, "male": 0}},
            [0, 0.1, 0.3, 0],
        ),
    ],
)
def test_a_rate_follows_its_path(rate, areas):
    assert survivors(rate) == pytest.approx(4000 * np.exp(-np.array(areas)).mean(), rel=1e-4)


def test_one_point_can_be_set():
    assert survivors({2020: 0, 2030: 0.02}, {"mortality.rate.2030": 0.04}) == pytest.approx(4000 * np.exp(-0.2), 1e-4)


def test_counts_are_the_area_under_their_path():
    ages = pd.DataFrame({"age_start": [20], "age_end": [30], "value": [1]})
    arrivals = {"count": {2021.5: 100, 2023.5: 300}, "age_distribution": ages, "destinations": {"north": 1, "south": 3}}
    accounts = model("Immigration", immigration=arrivals, interpolation={"extrapolate": False}).run()["accounts"]
    assert accounts.groupby("year_start")["immigrants"].sum().to_numpy()[:5] == pytest.approx(
        [100, 112.5, 200, 287.5, 300]
    )


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        ({"north": 0.1, "suoth": 0.1}, "no one has the region 'suoth'"),
        ({"north": 0.1}, "no row for region=south"),
        ({0: 0.1, 60: 0.2}, "0 is read as a year"),
        ({2020: 0.1, "male": 0.2}, "'male' stands beside the year 2020"),
        ({2020: 0.1, 2030: "-10%"}, "relative"),
        ({2020: 0.1, 2030: -0.1}, "cannot be below 0"),
        ({"relative": {2030: 0.9}}, "no starting level"),
        ({"scal": 0.9}, "Did you mean 'scale'"),
    ],
)
def test_a_faulty_path_is_refused(rate, message):
    with pytest.raises(DemariumError, match=message):
        survivors(rate)


def layered(first, *later):
    layers, origin = Layers(), Origin("here")
    for layer in (first, *later):
        if isinstance(layer, str):
            layers.assign(f"block.x.{layer}", ())
        else:
            layers.add(layer.values if isinstance(layer, Layer) else {"block": {"x": layer}}, lambda _: origin)
    return layers.values["block"]["x"]


def test_a_later_path_replaces_and_a_dotted_key_changes_one_point():
    path = {2025: 1, 2035: 2}
    assert layered(path, {2040: 3}) == {"2040": 3}
    assert layered({"file": "a.csv", "scale": 2}, {"north": 1}) == {"north": 1}
    assert layered({"female": path, "male": 1}, {"female": {2040: 3}}) == {"female": {"2040": 3}, "male": 1}
    assert layered({"female": 1, "male": 1}, {"relative": {2040: 3}}) == {"relative": {"2040": 3}}
    assert layered(path, "2035=3", "2040.5=4") == {"2025": 1, "2035": 3, "2040.5": 4}
    assert layered(path, Layer.at(["block", "x", "2035"], 3, "sweep", None)) == {"2025": 1, "2035": 3}
    with pytest.raises(DemariumError, match="not a path"):
        layered(1.5, "2035=3")


_LINES = st.dictionaries(st.integers(1990, 2100), st.floats(0, 10), min_size=1, max_size=4)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(_LINES | st.fixed_dictionaries({"female": _LINES, "male": _LINES | st.floats(0, 10)}))
def test_a_saved_path_reads_back_the_same(path):
    source = Source.parse(path)
    assert Source.parse(source.as_written()).data == source.data
