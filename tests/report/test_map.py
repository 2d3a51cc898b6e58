"""The map: reading GeoJSON, matching it to regions, and storing it."""

import json
import math
import shutil
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from demarium import DemariumError
from demarium.inputs.boundaries import read_outlines, regions_of
from demarium.report import stored
from tests.commands import command
from tests.report.test_report import content

SPEC = """\
components: [BasePopulation, Mortality]
configuration:
  time: {start: 2020, end: 2022}
  population: {structure: people.csv}
  mortality: {rate: 0.1}
results: {map: regions.geojson}
"""


def box(west, south, east, north):
    """Its sides have many points, so that they bend as meridians and parallels do."""
    corners = np.array([[west, south], [east, south], [east, north], [west, north], [west, south]], dtype=float)
    return np.concatenate([np.linspace(a, b, 20) for a, b in pairwise(corners)]).tolist()


def feature(*rings, **properties):
    return {"type": "Feature", "properties": properties, "geometry": {"type": "Polygon", "coordinates": rings}}


def written(folder, *features):
    (folder / "regions.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return folder / "regions.geojson"


def area(outline):
    rings = [np.reshape(ring, (-1, 2)).T for ring in outline.rings]
    return sum(x @ np.roll(y, -1) - y @ np.roll(x, -1) for x, y in rings) / 2


@pytest.fixture
def model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("model.yaml").write_text(SPEC)
    Path("people.csv").write_text("region,age_start,age_end,value\n01,0,80,30\n02,0,80,20\n03,0,80,10\n")
    written(tmp_path, *(feature(box(n, 0, n + 1, 1), code=n, name=f"Shire {n}") for n in (1, 2, 9)))


@settings(max_examples=30, derandomize=True, deadline=None)
@given(west=st.integers(-180, 179), south=st.integers(-80, 50), is_clockwise=st.booleans())
def test_areas_keep_their_proportions_anywhere_on_the_globe(tmp_path_factory, west, south, is_clockwise):
    rings = [box(west, south + 10 * n, west + 25, south + 10 * n + 10) for n in (0, 2)]
    rings = [[[(x + 180) % 360 - 180, y] for x, y in ring][:: -1 if is_clockwise else 1] for ring in rings]
    lower, upper = read_outlines(written(tmp_path_factory.mktemp("map"), *map(feature, rings)))
    sines = [math.sin(math.radians(south + 10 * n)) for n in range(4)]
    assert area(upper) / area(lower) == pytest.approx((sines[3] - sines[2]) / (sines[1] - sines[0]), rel=0.01)
    assert upper.centre[1] > lower.centre[1]


def test_a_map_of_the_world_keeps_areas_too(tmp_path):
    tropics, north = read_outlines(written(tmp_path, feature(box(-180, 0, 180, 30)), feature(box(-180, 30, 180, 90))))
    assert area(north) == pytest.approx(area(tropics), rel=0.01)


def test_metres_are_drawn_as_they_are_with_holes_and_a_place_for_specks(tmp_path):
    ring = feature(box(0, 0, 4000, 4000), box(1000, 1000, 3000, 3000))
    ring, east, speck = read_outlines(
        written(tmp_path, ring, feature(box(4000, 0, 8000, 4000)), feature(box(0, 0, 1, 1)))
    )
    assert area(ring) == 0.75 * area(east) > 0
    assert east.centre[0] > ring.centre[0]
    assert (speck.rings, speck.centre) == ([], [0, 0])


def test_two_properties_that_name_the_regions_differently_need_a_choice(tmp_path):
    path = written(tmp_path, feature(box(0, 0, 1, 1), a=1, b=2), feature(box(1, 0, 2, 1), a=2, b=1))
    with pytest.raises(DemariumError, match="map_property"):
        regions_of(read_outlines(path), ["1", "2"], None, path)
    assert regions_of(read_outlines(path), ["1", "2"], "b", path) == ["2", "1"]


@pytest.mark.usefixtures("model")
@pytest.mark.parametrize("arguments", [["run"], ["solve"], ["run", "--replicates", "2"]])
def test_the_map_is_matched_by_code_and_outlives_its_file(arguments):
    assert "no shape for 03" in command(*arguments, "model.yaml", "-o", "out")
    assert str(Path("regions.geojson").resolve()) in Path("out/model_specification.yaml").read_text()
    Path("regions.geojson").unlink()
    command("report", "out")
    assert [shape["region"] for shape in content()["map"]] == ["01", "02", None]


@pytest.mark.usefixtures("model")
@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("<kml>", "not GeoJSON"),
        ('{"type": "Topology"}', "FeatureCollection"),
        ('{"features": [{"geometry": {"type": "Point", "coordinates": [0, 0]}}]}', "no Polygon"),
        ('{"features": [{"geometry": {"type": "Polygon", "coordinates": [[0, 0]]}}]}', "feature 1"),
        ('{"features": [{"geometry": {"type": "Polygon", "coordinates": [[[0, NaN]]]}}]}', "feature 1"),
        (json.dumps({"features": [feature(box(0, 0, 1, 1), name="Kent")]}), "It has name (Kent)"),
    ],
)
def test_a_bad_map_is_refused_before_the_run(text, cause):
    Path("regions.geojson").write_text(text)
    for arguments in (["check", "model.yaml"], ["run", "model.yaml", "-o", "out"]):
        output = command(*arguments, status=1)
        assert "regions.geojson" in output
        assert cause in output
    assert not Path("out/results").exists()


def test_a_stored_map_of_version_1_is_read_and_a_later_one_refused(tmp_path):
    path = Path(shutil.copy(Path(__file__).parents[1] / "formats/map_version_1/map.json", tmp_path))
    assert [(shape["region"], len(shape["rings"])) for shape in stored.read_map(path)] == [("North", 1), (None, 0)]
    for text, cause in (('{"format_version": 2}', "Upgrade"), ('{"format_version": 1}', "missing")):
        path.write_text(text)
        with pytest.raises(DemariumError, match=cause):
            stored.read_map(path)
