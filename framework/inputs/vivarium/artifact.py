"""A vivarium artifact: one HDF file, in which the key `a.b.c` is the node `/a/b/c`."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py
import pandas as pd

from ...core.errors import DemariumError
from ..artifact import SingleFileArtifact
from .frames import child, read_array, read_frame

_DEEPEST_KEY = 4


class HdfArtifact(SingleFileArtifact):
    def __init__(self, path: Path) -> None:
        self.manifest = path
        self.description = f"The vivarium artifact {path.name}."
        with self._opened(str(path)) as file:
            self.tables = dict.fromkeys(_keys(file, ()))

    def path_of(self, key: str) -> Path:
        return self.manifest

    def read(self, key: str) -> pd.DataFrame:
        with self._opened(f"{self.manifest}, key {key}") as file:
            node = child(file, key.replace(".", "/"))
            return _number(node) if isinstance(node, h5py.Dataset) else _with_draws_side_by_side(read_frame(node))

    @contextmanager
    def _opened(self, place: str) -> Iterator[h5py.File]:
        try:
            # Locking fails on some network drives, and would keep a file from the program that made it.
            with h5py.File(self.manifest, "r", locking=False) as file:
                yield file
        except ValueError as error:
            raise DemariumError(f"{place}: {error}.") from None
        except (OSError, RuntimeError, LookupError, TypeError, AttributeError) as error:
            raise DemariumError(f"{place}: it is damaged, or not HDF as vivarium writes it: {error}") from None


def _keys(group: h5py.Group, path: tuple[str, ...]) -> Iterator[str]:
    for name in group:
        if isinstance(group.get(name, getlink=True), h5py.HardLink):
            node = group[name]
            if isinstance(node, h5py.Dataset) or "pandas_type" in node.attrs:
                yield ".".join((*path, name))
            elif isinstance(node, h5py.Group) and len(path) + 1 < _DEEPEST_KEY:
                yield from _keys(node, (*path, name))


def _number(node: h5py.Dataset) -> pd.DataFrame:
    """Whatever is not a table is stored as JSON."""
    if "NODE_TYPE" not in node.attrs:
        raise ValueError("it holds a bare array, not a table or a number")
    value = json.loads(read_array(node).tobytes())
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f"it holds {value!r:.60}, not a table or a number")
    return pd.DataFrame({"value": [value]})


def _with_draws_side_by_side(frame: pd.DataFrame) -> pd.DataFrame:
    """Rows for each `draw` become the columns `draw_0`, `draw_1`, ..., of which the loader takes one."""
    if not {"draw", "value"} <= set(frame):
        return frame
    others = [name for name in frame if name not in ("draw", "value")]
    if frame.duplicated([*others, "draw"]).any():
        raise ValueError("a row is repeated within a draw")
    if not others:
        return frame.set_index("draw").T.rename(columns=_draw_name).reset_index(drop=True)
    return frame.pivot(index=others, columns="draw", values="value").rename(columns=_draw_name).reset_index()


def _draw_name(draw: object) -> str:
    return "draw_" + str(draw).removeprefix("draw_").removesuffix(".0")
