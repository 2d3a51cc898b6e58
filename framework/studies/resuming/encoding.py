"""State as JSON and arrays, so that it comes back with the types that it had and needs no pickle."""

from collections import Counter, OrderedDict
from typing import Any

import numpy as np
import pandas as pd

from ...core.errors import DemariumError

_KIND = ":kind"
_SEQUENCES: dict[str, type] = {kind.__name__: kind for kind in (tuple, set, frozenset)}
_MAPPINGS: dict[str, type] = {kind.__name__: kind for kind in (dict, OrderedDict, Counter)}
_BIT_GENERATORS = ("PCG64", "PCG64DXSM", "MT19937", "Philox", "SFC64")


class UnsavableError(DemariumError):
    """Names a value that no checkpoint can hold."""


def encode(value: Any, place: str = "state") -> Any:
    """Lists, dicts with text keys, numbers, text and arrays. The arrays are not copied."""
    kind = type(value)
    if value is None or kind in (bool, int, float, str) or (kind is np.ndarray and not value.dtype.hasobject):
        return value
    if kind is list:
        return [encode(item, f"{place}[{index}]") for index, item in enumerate(value)]
    if kind is dict and all(type(key) is str and key not in (_KIND, ":array") for key in value):
        return {key: encode(item, f"{place}[{key!r}]") for key, item in value.items()}
    if kind in _MAPPINGS.values():
        pairs = [[encode(key, place), encode(item, f"{place}[{key!r}]")] for key, item in value.items()]
        return {_KIND: kind.__name__, "content": pairs}
    name, content = _taken_apart(value, place)
    return {_KIND: name, "content": encode(content, place)}


def decode(value: Any) -> Any:
    if isinstance(value, list):
        return [decode(item) for item in value]
    if not isinstance(value, dict):
        return value
    if _KIND not in value:
        return {key: decode(item) for key, item in value.items()}
    return _put_together(value[_KIND], decode(value["content"]))


def _taken_apart(value: Any, place: str) -> tuple[str, Any]:
    kind = type(value)
    if kind in _SEQUENCES.values():
        return kind.__name__, list(value)
    if kind is bytes:
        return "bytes", value.hex()
    if isinstance(value, np.generic):
        return "scalar", np.asarray(value)
    if kind is np.random.Generator and type(value.bit_generator).__name__ in _BIT_GENERATORS:
        return "generator", value.bit_generator.state
    if kind in (pd.DataFrame, pd.Series):
        return kind.__name__, [_as_arrow(value, place), value.name if kind is pd.Series else None]
    raise UnsavableError(
        f"{place} is of the type {kind.__name__}, which cannot be saved. Give numbers, text, NumPy arrays and "
        "generators, DataFrames, or lists, tuples, sets and dicts of them."
    )


def _put_together(name: str, content: Any) -> Any:
    if name in _SEQUENCES:
        return _SEQUENCES[name](content)
    if name in _MAPPINGS:
        return _MAPPINGS[name](dict(content))
    if name == "bytes":
        return bytes.fromhex(content)
    if name == "scalar":
        return content[()]
    if name == "generator" and content["bit_generator"] in _BIT_GENERATORS:
        bits = getattr(np.random, content["bit_generator"])()
        bits.state = content
        return np.random.Generator(bits)
    if name in ("DataFrame", "Series"):
        frame = _from_arrow(content[0])
        return frame if name == "DataFrame" else frame.iloc[:, 0].rename(content[1])
    raise ValueError(f"it holds a value of the unknown kind '{name}'")


def _as_arrow(value: Any, place: str) -> Any:
    import pyarrow as pa

    frame, sink = value.to_frame("value") if isinstance(value, pd.Series) else value, pa.BufferOutputStream()
    try:
        table = pa.Table.from_pandas(frame)
        with pa.ipc.new_stream(sink, table.schema) as stream:
            stream.write_table(table)
        content = np.frombuffer(sink.getvalue().to_pybytes(), np.uint8)
        if _from_arrow(content).equals(frame):
            return content
    except (pa.ArrowException, ValueError, TypeError):
        pass
    raise UnsavableError(f"{place} would not come back as it is. Give each column a name and values of one type.")


def _from_arrow(content: Any) -> Any:
    import pyarrow as pa

    # A copy, since Arrow's own memory is read-only.
    return pa.ipc.open_stream(content.tobytes()).read_pandas().copy()
