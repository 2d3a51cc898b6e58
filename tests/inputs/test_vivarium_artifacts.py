"""HDF artifacts. The files were written by vivarium and pandas: tests/vivarium/make_inputs.py has their figures."""

import gzip
import pickle
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from demarium import DemariumError
from demarium.inputs.vivarium.pickles import plain_value
from demarium.model.vivarium import open_artifact
from tests.models import cohort, poisson, simulation

h5py = pytest.importorskip("h5py")

RATES = "cause.all_causes.cause_specific_mortality_rate"
PLAIN = {"region": ["Côte", "North"], "urban": [True, False], "n": [1, 2], "value": [0.5, 1.5]}


def unpacked(name, folder):
    path = folder / name
    path.write_bytes(gzip.decompress((Path(__file__).parents[1] / "vivarium" / f"{name}.gz").read_bytes()))
    return path


@pytest.fixture
def artifact(tmp_path):
    return unpacked("artifact.hdf", tmp_path)


@pytest.fixture
def layouts(tmp_path):
    return unpacked("layouts.hdf", tmp_path)


def test_keys_are_those_that_were_written(artifact):
    keys = set(open_artifact(artifact).tables)
    assert {RATES, "population.structure", "population.location", "metadata.keyspace"} <= keys
    assert len(keys) == 9


def test_a_table_comes_with_its_index_and_draws(artifact):
    frame = open_artifact(artifact).read(RATES).set_index(["sex", "age_start", "age_end", "year_start", "year_end"])
    assert len(frame) == 2 * 6 * 6
    assert frame.loc["Male", 70, 100, 2021, 2022].to_dict() == {"draw_0": 0.15, "draw_1": 0.3}


@pytest.mark.parametrize(
    ("key", "expected"),
    [
        *((key, PLAIN) for key in ("plain", "categories", "indexed", "named_index")),
        ("series", {key: PLAIN[key] for key in ("region", "n", "value")}),
        ("unnamed_series", {key: PLAIN[key] for key in ("region", "value")}),
        ("dates", PLAIN | {"date": [pd.Timestamp(2020, 1, 1), pd.Timestamp(2021, 7, 1)]}),
        ("long_draws", {"sex": ["Female", "Male"], "draw_0": [1, 2], "draw_1": [3, 4]}),
    ],
)
def test_each_layout_of_pandas_is_read(layouts, key, expected):
    assert open_artifact(layouts).read(f"layout.{key}").to_dict("list") == expected


def test_a_missing_label_is_not_the_word_nan(layouts):
    assert open_artifact(layouts).read("layout.missing")["region"].isna().tolist() == [False, True]


@pytest.mark.parametrize("library", ["zlib", "bzip2", "blosc", "blosc_zstd", "blosc2"])
def test_each_compression_of_pytables_is_read(layouts, library):
    if library != "zlib":
        pytest.importorskip("hdf5plugin")
    assert open_artifact(layouts).read(f"packed.{library}")["value"].tolist() == [n % 7 for n in range(1000)]


def test_a_missing_compression_filter_is_named(layouts, monkeypatch):
    monkeypatch.setitem(sys.modules, "hdf5plugin", None)
    monkeypatch.setattr(h5py.h5z, "filter_avail", lambda number: number <= 6)
    with pytest.raises(DemariumError, match=r"key packed\.blosc: it is compressed with blosc.*demarium\[vivarium\]"):
        open_artifact(layouts).read("packed.blosc")
    monkeypatch.setattr(h5py.h5z, "filter_avail", lambda number: False)
    with pytest.raises(DemariumError, match="which is not read"):
        open_artifact(layouts).read("packed.zlib")


@pytest.mark.parametrize(("draw", "rate"), [(0, 0.12), (1, 0.24)])
def test_a_spec_of_ours_can_use_a_key_and_a_draw(artifact, draw, rate):
    inputs = {"artifact_path": str(artifact), "input_draw_number": draw}
    totals = simulation(cohort(5000, 75), "Mortality", mortality={"rate": RATES}, input_data=inputs).run()["accounts"]
    assert totals["deaths"].sum() == poisson(rate * totals["person_years"].sum())


class Marker:
    """Unpickling it creates a file."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_no_attribute_can_run_code(artifact, tmp_path):
    marker = tmp_path / "marker"
    payload = pickle.dumps(Marker(marker), protocol=0)
    pickle.loads(payload)
    marker.unlink()
    expected = open_artifact(artifact).read(RATES)
    group = RATES.replace(".", "/")
    with h5py.File(artifact, "r+") as file:
        for node in ("/", "cause", group, f"{group}/table"):
            for name in ("metadata", "TITLE", "FILTERS", "anything"):
                file[node].attrs[name] = np.bytes_(payload)
    pd.testing.assert_frame_equal(open_artifact(artifact).read(RATES), expected)
    for node, name in [(f"{group}/table", "sex_kind"), (group, "values_cols"), (group, "info")]:
        with h5py.File(artifact, "r+") as file:
            file[node].attrs[name] = np.bytes_(payload)
        with pytest.raises(DemariumError, match=f"key {RATES}: the attribute '{name}' is refused.*could run code"):
            open_artifact(artifact).read(RATES)
    assert not marker.exists()


@pytest.mark.parametrize("way", ["link", "storage"])
def test_no_other_file_is_read(artifact, layouts, way):
    with h5py.File(artifact, "r+") as file:
        group = file["population/structure"]
        dtype = group.pop("table").dtype
        if way == "link":
            group["table"] = h5py.ExternalLink(str(layouts), "layout/plain/table")
        else:
            group.create_dataset("table", (1,), dtype, external=[(str(layouts), 0, dtype.itemsize)])
    with pytest.raises(DemariumError, match=r"link to somewhere else|in another file"):
        open_artifact(artifact).read("population.structure")


def test_what_is_no_table_is_refused_by_key(artifact, layouts):
    with pytest.raises(DemariumError, match=r"key population\.location: it holds 'Atlantis', not a table"):
        open_artifact(artifact).read("population.location")
    with pytest.raises(DemariumError, match=r"key layout\.fixed: .*format='table'"):
        open_artifact(layouts).read("layout.fixed")


def test_a_missing_or_broken_file_is_named(artifact):
    with pytest.raises(DemariumError, match=r"other\.hdf: there is no such artifact"):
        open_artifact(artifact.with_name("other.hdf"))
    for content in (artifact.read_bytes()[:5000], b"sex,value\n", b""):
        artifact.write_bytes(content)
        with pytest.raises(DemariumError, match=r"artifact\.hdf: it is damaged, or not HDF"):
            open_artifact(artifact)


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text(),
    lambda inner: st.lists(inner) | st.tuples(inner, inner) | st.dictionaries(st.text(), inner),
    max_leaves=8,
)


@given(VALUES)
def test_plain_data_is_unpickled(value):
    assert plain_value(pickle.dumps(value, protocol=0)) == value


@given(st.lists(st.sampled_from([*"(lNdtas.", "p0\n", "g0\n", "p99999999999\n", "I1\n", "Vx\n", "R", "\x80"])))
def test_a_damaged_pickle_is_only_ever_a_value_error(parts):
    with suppress(ValueError):
        plain_value("".join(parts).encode("latin-1") + b".")
