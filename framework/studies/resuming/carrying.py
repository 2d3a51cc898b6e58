"""Carrying components' state over to other settings.

What the run has changed comes from the run. All else comes from the new set-up, since it may follow from a setting.
"""

from typing import Any

import numpy as np

from ...core.state import State
from .encoding import encode
from .searching import Node, Saving, StartAgain


def carried(now: State, old: State, new: State) -> State:
    """From the components' state `now`, and just after set-up with the `old` and the `new` settings."""
    given = {
        name: {key: _given(value, key, old["given"][name], new["given"][name], name) for key, value in state.items()}
        for name, state in now["given"].items()
    }
    # A function that only the new settings register has no past. One that only the old did is of no more use.
    found = {
        path: _found(now["found"][path], old["found"][path], node, path) if path in now["found"] else Saving.UNCHANGED
        for path, node in new["found"].items()
    }
    return {"given": given, "found": found}


def _given(now: Any, key: str, old: State, new: State, component: str) -> Any:
    if key not in old or key not in new or _same(encode(old[key]), encode(new[key])):
        return now
    if _same(encode(now), encode(old[key])):
        return new[key]
    raise _clash(f"{component}.{key}")


def _found(now: Node, old: Node, new: Node, path: str) -> Node:
    kind, label, content = now
    if _same(now, old) and not _is_unknown(now):
        return Saving.UNCHANGED
    if kind == old[0] == new[0] == "object":
        before, after = dict(old[2][1]), dict(new[2][1])
        parts = {name: Saving.UNCHANGED for name in after if name not in before}
        for name, part in content[1]:
            if name in before and name in after:
                parts[name] = _found(part, before[name], after[name], f"{path}.{name}")
            elif name not in before:
                parts[name] = part
        return [kind, label, [content[0], [*map(list, parts.items())], *content[2:]]]
    if _same(old, new):
        return now
    if kind == old[0] == new[0] == "dict" and _same(*([key for key, _ in node[2]] for node in (old, new))):
        pairs = [(key, before, after) for (key, before), (_, after) in zip(old[2], new[2], strict=True)]
        items = []
        for key, item in content:
            earlier = [nodes for other, *nodes in pairs if _same(other, key)]
            items.append([key, _found(item, earlier[0][0], earlier[0][1], f"{path}[{key[2]!r}]") if earlier else item])
        return [kind, label, items]
    raise _clash(path)


def _is_unknown(node: Any) -> bool:
    """Whether it holds something that has no fingerprint."""
    if not isinstance(node, list):
        return False
    return (len(node) == 3 and _same(node[0], "other") and node[2] is None) or any(map(_is_unknown, node))


def _same(first: Any, second: Any) -> bool:
    """For nested lists and dicts of numbers, text and arrays. NaN is the same as NaN."""
    if type(first) is not type(second):
        return False
    if isinstance(first, np.ndarray):
        return (first.shape, first.dtype, first.tobytes()) == (second.shape, second.dtype, second.tobytes())
    if isinstance(first, dict):
        return first.keys() == second.keys() and all(_same(item, second[key]) for key, item in first.items())
    if isinstance(first, list):
        return len(first) == len(second) and all(map(_same, first, second))
    return repr(first) == repr(second)


def _clash(place: str) -> StartAgain:
    return StartAgain(f"it decides how {place} starts, and the run has changed that since.")
