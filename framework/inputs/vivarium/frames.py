"""pandas' table format in HDF5, read with h5py. pandas itself uses PyTables, which unpickles every attribute."""

from contextlib import suppress
from importlib import import_module
from typing import Any

import h5py
import numpy as np
import pandas as pd

from ...core.arrays import Array
from .pickles import plain_value

# HDF5's numbers for bzip2, blosc and blosc2.
_PLUGIN_FILTERS = (307, 32001, 32026)


def read_frame(group: h5py.Group) -> pd.DataFrame:
    """A stored DataFrame or Series, with its named index as columns. What cannot be read is a ValueError."""
    if _text(group, "pandas_type") not in ("frame_table", "series_table"):
        raise ValueError("it is not in pandas' table format. Write it with format='table'")
    table = child(group, "table")
    rows = read_array(table)
    columns: dict[str, Any] = {}
    if name := _pickled(group, "info").get("index", {}).get("index_name"):
        columns[name] = _decoded(group, "index", rows["index"], _text(table, "index_kind"))
    for block in _pickled(group, "values_cols"):
        names = _pickled(table, f"{block}_kind")
        values = rows[block].reshape(len(rows), len(names))
        for name, stored in zip(names, values.T, strict=True):
            if name in columns:
                raise ValueError(f"two columns are called '{name}'")
            columns[name] = _decoded(group, block, stored, _text(table, f"{block}_dtype"))
    frame = pd.DataFrame(columns)
    # This is what pandas calls a Series that has no name.
    is_series = _text(group, "pandas_type") == "series_table"
    return frame.rename(columns={"values": "value", "0": "value", 0: "value"}) if is_series else frame


def child(node: h5py.Group, path: str) -> Any:
    for name in path.split("/"):
        if not isinstance(node.get(name, getlink=True), h5py.HardLink):
            raise ValueError(f"its part '{name}' is missing, or is a link to somewhere else")
        node = node[name]
    return node


def read_array(dataset: h5py.Dataset) -> Array:
    if dataset.external or dataset.is_virtual:
        raise ValueError("its values lie in another file")
    plan = dataset.id.get_create_plist()
    for number, _, _, name in map(plan.get_filter, range(plan.get_nfilters())):
        if not h5py.h5z.filter_avail(number):
            # Importing it gives HDF5 the filters of PyTables other than zlib.
            with suppress(ImportError):
                import_module("hdf5plugin")
        if not h5py.h5z.filter_avail(number):
            remedy = "which is not read. Write it with complib='zlib'"
            if number in _PLUGIN_FILTERS:
                remedy = 'which needs hdf5plugin. Run: pip install "demarium[vivarium]"'
            raise ValueError(f"it is compressed with {name.decode(errors='replace') or number}, {remedy}")
    return np.asarray(dataset[...])


def _decoded(group: h5py.Group, block: str, stored: Array, kind: str) -> Any:
    table = group["table"]
    if _text(table, f"{block}_meta") == "category":
        labels = read_frame(child(group, f"meta/{block}/meta"))["value"]
        return pd.Categorical.from_codes(stored, categories=pd.Index(labels))
    if stored.dtype.kind == "S":
        encoding, missing = _text(group, "encoding"), _text(table, f"{block}_nan_rep") or _text(group, "nan_rep")
        distinct, codes = np.unique(stored, return_inverse=True)
        texts = [text.decode(encoding or "utf-8") for text in distinct]
        return np.array([None if text == missing else text for text in texts], dtype=object)[codes]
    if kind.startswith(("datetime64", "timedelta64")):
        return stored.astype(np.int64).view(kind if "[" in kind else f"{kind}[ns]")
    return stored.astype(bool if kind == "bool" else stored.dtype.newbyteorder("="))


def _text(node: h5py.HLObject, name: str) -> str:
    """An attribute that holds a word. It is empty if there is none, or a pickled None."""
    value = node.attrs.get(name)
    text = value.decode() if isinstance(value, bytes) else value
    return str(text) if isinstance(text, str) and text != "N." else ""


def _pickled(node: h5py.HLObject, name: str) -> Any:
    stored = node.attrs.get(name)
    if not isinstance(stored, bytes):
        raise ValueError(f"it lacks the attribute '{name}', which pandas writes")
    try:
        return plain_value(bytes(stored))
    except ValueError as error:
        raise ValueError(f"the attribute '{name}' is refused: {error}") from None
