"""Files as their publishers made them. Expected values are read off the files."""

import math

import pytest

from demarium.core.time import Span, Timeline
from demarium.inputs.loader import DataLoader
from demarium.model.plugins import Plugins
from demarium.spec.yaml_reader import parse_yaml
from tests.models import SHARED, needs_shared

JULY = 0.5
FILES = {
    "1710000801-eng.csv": (
        "where: {components of population growth: Immigrants}, rename: {geography: region}, year_starts: July, "
        "missing: drop",
        13 * 5,
        [
            ({"region": "Ontario", "year_start": 2021 + JULY}, 227_424),
            ({"region": "Quebec", "year_end": 2021 + JULY}, 33_671),
        ],
    ),
    "1710000501-eng.csv": (
        "rename: {geography: region}, year_starts: July, missing: drop, "
        "without: {age: [0-15, 0-16, 0-17, 16-64, 17-64]}",
        13 * 2 * 5 * 21,
        [
            ({"region": "Newfoundland and Labrador", "sex": "female", "age_end": 5, "year_start": 2022 + JULY}, 9_544),
            ({"region": "Prince Edward Island", "sex": "male", "age_end": math.inf, "year_start": 2021 + JULY}, 10),
            ({"region": "Nunavut", "sex": "female", "age_start": 5, "year_start": 2025 + JULY}, 2_178),
        ],
    ),
    "1310041801_databaseLoadingData.csv": (
        "rename: {characteristics: age}, unit: per 1000, "
        "without: {age: 'Crude birth rate, live births per 1,000 population'}",
        7 * 25,
        [({"age_start": 15, "age_end": 20, "year_start": 2001}, 0.0161)],
    ),
    "Mx_5x1.txt": (
        "missing: drop, without: {age: 110+}",
        None,
        [
            ({"sex": "male", "age_start": 1, "age_end": 5, "year_start": 1921}, 0.009261),
            ({"sex": "female", "age_end": 110, "year_start": 2011}, 0.531030),
        ],
    ),
    "NORasfrRR.txt": (
        "value: ASFR",
        56 * 44,
        [({"age_start": 12, "age_end": 13, "year_start": 1967}, 0.00003), ({"age_end": math.inf, "year_end": 2023}, 0)],
    ),
    "tps00199.tsv": (
        "where: {geo: [BE, NO, XK]}, missing: drop",
        12 + 12 + 4,
        [({"geo": "BE", "year_start": 2011}, 1.81), ({"geo": "XK", "year_start": 2016}, 1.66)],
    ),
    "3302055001DO001_20212023.xlsx": (
        "sheet: Table 1, value: qx, unit: probability",
        2 * 101,
        [
            ({"sex": "male", "age_start": 0}, -math.log(1 - 0.00311)),
            ({"sex": "female", "age_end": 3}, -math.log(1 - 0.00011)),
        ],
    ),
    "304346046.csv": (
        "where: {area: 'ualad19:Darlington'}, without: {age: under 18}",
        7,
        [({"age_start": 0, "age_end": 20}, 53), ({"age_start": 25}, 341), ({"age_end": math.inf}, 1)],
    ),
    "donnees_pyramide_act.csv": (
        "value: Population, labels: {age: {99: 99+}}",
        6800,
        [
            ({"sex": "male", "age_start": 1, "year_start": 1991}, 395_294),
            ({"sex": "female", "age_end": math.inf, "year_start": 2024}, 41_681),
        ],
    ),
    "tfrprojMed5.txt": (
        "where: {country: Tonga}, year_starts: July",
        16,
        [({"year_start": 2025 + JULY, "year_end": 2030 + JULY}, 3.0301)],
    ),
}


@needs_shared
@pytest.mark.parametrize("name", FILES)
def test_a_published_file_loads_unedited(name):
    options, size, cells = FILES[name]
    source = {"file": SHARED / "data/as_published" / name, **parse_yaml(f"{{{options}}}", name).content}
    frame = DataLoader(Plugins(), None, Timeline(2020, 2021, Span(1, "year")), True).load(source).frame
    assert size in (None, len(frame))
    for labels, value in cells:
        found = frame
        for column, label in labels.items():
            found = found[[cell == pytest.approx(label, abs=1e-9) for cell in found[column]]]
        assert found["value"].tolist() == pytest.approx([value])
