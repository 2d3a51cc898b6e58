import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import RegularGridInterpolator

from demarium import DemariumError
from demarium.components.fertility import FertilityDistribution
from tests.models import SHARED, needs_shared

CONTENT = {
    "AxisNames": ["age", "year"],
    "AxisScaleFactors": [365.0, 1],
    "PopulationGroups": [[15, 30, 45], [2000, 2020]],
    "ResultScaleFactor": 2.7397260273972604e-06,
    "ResultUnits": "annual birth rate per 1000 women",
    "ResultValues": [[50, 20], [250, 150.5], [10, 0]],
}
MATRIX = FertilityDistribution([15, 30, 45], [2000, 2020], [[50, 20], [250, 150.5], [10, 0]])


@st.composite
def matrices(draw):
    ages, years = (
        sorted(n / 1000 for n in draw(st.sets(st.integers(1000 * low, 1000 * high), min_size=2, max_size=5)))
        for low, high in ((0, 200), (1900, 2200))
    )
    row = st.lists(st.floats(0, 1000), min_size=len(years), max_size=len(years))
    return FertilityDistribution(ages, years, [draw(row) for _ in ages])


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("emod") / "matrix.json"


def test_the_written_file_has_exactly_emods_keys_and_units(path):
    MATRIX.write(path)
    assert json.loads(path.read_text()) == MATRIX.to_dict() == CONTENT


@given(matrix=matrices())
def test_a_matrix_survives_writing_and_reading(path, matrix):
    matrix.write(path)
    assert FertilityDistribution.read(path) == matrix


@given(matrix=matrices())
def test_a_matrix_survives_a_round_trip_through_emod_api(path, matrix):
    emod = pytest.importorskip("emod_api.demographics.fertility_distribution", reason="emod-api is not installed")
    matrix.write(path)
    theirs = emod.FertilityDistribution.from_dict(json.loads(path.read_text()))
    assert (theirs.ages_years, theirs.calendar_years) == (list(matrix.ages), list(matrix.years))
    assert theirs.to_dict() == matrix.to_dict()
    path.write_text(json.dumps(theirs.to_dict()))
    assert FertilityDistribution.read(path) == matrix


@given(matrices(), st.floats(0, 250), st.floats(1800, 2300))
def test_interpolation_is_bilinear_and_clamped(matrix, age, year):
    inside = np.clip(age, matrix.ages[0], matrix.ages[-1]), np.clip(year, matrix.years[0], matrix.years[-1])
    expected = RegularGridInterpolator((matrix.ages, matrix.years), np.array(matrix.rates))(inside)
    assert matrix.interpolate(age, year) == pytest.approx(expected, abs=1e-6)


@needs_shared
def test_emods_own_example_gives_its_check_value():
    matrix = FertilityDistribution.read(SHARED / "cases/pregnancy/fertility.json")
    assert matrix.interpolate(30, 2022.5) == pytest.approx(275.4)
    assert round(matrix.interpolate(30, 2022.5) * matrix.to_dict()["ResultScaleFactor"], 7) == 0.0007545


def test_arrays_serve_as_well_as_lists():
    assert FertilityDistribution(np.array([15, 30, 45]), range(2000, 2021, 20), np.array(MATRIX.rates)) == MATRIX


def test_a_demographics_file_with_one_distribution_is_read(path):
    own = CONTENT | {"NumDistributionAxes": 2, "ResultScaleFactor": 2.73972602739726e-06}
    content = {"Defaults": {"IndividualAttributes": {"FertilityDistribution": own}}, "Nodes": [{"NodeID": 1}]}
    path.write_text(json.dumps(content), encoding="utf-8-sig")
    assert FertilityDistribution.read(path) == MATRIX
    content["Nodes"][0]["IndividualAttributes"] = {"FertilityDistribution": own | {"ResultValues": [[1, 1]] * 3}}
    with pytest.raises(DemariumError, match="2 of 'FertilityDistribution', and they differ"):
        FertilityDistribution.from_dict(content)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("ResultValues", [[1, 2, 3], [4, 5, 6]], "a row for each of the 3 ages, but has 2"),
        ("ResultValues", [[1, 2], [3], [5, 6]], r"ResultValues\[1\] needs a rate for each of the 2 years"),
        ("ResultValues", [1, 2, 3], r"ResultValues\[0\] must be a list"),
        ("ResultValues", [[1, 2], [3, -4], [5, 6]], r"ResultValues\[1\]\[1\] is -4"),
        ("ResultValues", [[1, 2], [3, float("nan")], [5, 6]], r"ResultValues\[1\]\[1\] is nan"),
        ("ResultValues", [[1, "2"], [3, 4], [5, 6]], r"ResultValues\[0\]\[1\] is '2'"),
        ("ResultValues", [[1, True], [3, 4], [5, 6]], r"ResultValues\[0\]\[1\] is True"),
        ("PopulationGroups", [[15, 30, 45]], "needs two lists"),
        ("PopulationGroups", [[], [2000, 2020]], "is empty"),
        ("PopulationGroups", [[15, 15, 45], [2000, 2020]], r"\[0\]\[1\] is 15, after 15, but ages must rise"),
        ("PopulationGroups", [[15, 30, 45], [2020, 2000]], "years must rise"),
        ("PopulationGroups", [[-1, 30, 45], [2000, 2020]], "ages must lie from 0 to 200"),
        ("PopulationGroups", [[15, 30, 200.5], [2000, 2020]], "ages must lie from 0 to 200"),
        ("PopulationGroups", [[15, 30, 45], [1899, 2020]], "years must lie from 1900 to 2200"),
        ("PopulationGroups", [[15, 30, 45], [2000, 2201]], "years must lie from 1900 to 2200"),
        ("AxisNames", ["year", "age"], "'AxisNames' is"),
        ("AxisScaleFactors", [1, 1], "'AxisScaleFactors' is"),
        ("ResultScaleFactor", 1 / 365.25 / 1000, "'ResultScaleFactor' is"),
        ("ResultUnits", "births per woman", "'ResultUnits' is"),
    ],
)
def test_a_wrong_shape_axis_or_unit_is_refused(path, key, value, message):
    path.write_text(json.dumps(CONTENT | {key: value}))
    with pytest.raises(DemariumError, match=rf"matrix\.json: .*{message}"):
        FertilityDistribution.read(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"age,value\n20,0.1", "line 1, column 1: this is not JSON"),
        (b"", "this is not JSON"),
        (b"[1, 2]", "holds keys and values"),
        (b'{"ResultValues": 1, "ResultValues": 2}', "given twice"),
        (b'{"a": "\xe9"}', "cannot be read as JSON"),
    ],
)
def test_a_file_of_another_kind_is_refused(path, content, message):
    path.write_bytes(content)
    with pytest.raises(DemariumError, match=message):
        FertilityDistribution.read(path)


SCALARS = st.none() | st.booleans() | st.floats() | st.integers() | st.sampled_from(["", "1", "age"])
ANY_JSON = st.recursive(SCALARS, st.lists, max_leaves=8)


@given(st.sampled_from(sorted(CONTENT)), ANY_JSON)
def test_any_value_under_any_key_is_read_faithfully_or_refused(key, value):
    try:
        matrix = FertilityDistribution.from_dict(CONTENT | {key: value})
    except DemariumError:
        return
    assert matrix.to_dict()[key] == value
