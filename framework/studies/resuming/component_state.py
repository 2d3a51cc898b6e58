"""What components keep between steps: as they give it in `save_state`, or else as a search finds it."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from ...core.callbacks import is_the_engines
from ...core.errors import DemariumError
from ...core.state import State
from ...model.component import Component, defines
from ...model.instance import Instance
from .encoding import decode, encode
from .searching import Places, Restoring, Root, Saving, UnsavedError


def places_at_set_up(model: Instance) -> Places | None:
    """Call it before anything is run. None if the components are nested too deeply to be searched."""
    try:
        return Places(model, searched_roots(model))
    except RecursionError:
        return None


def component_state(model: Instance, places: Places | None) -> State:
    """It holds the components' own arrays, so write or copy it before the run goes on."""
    with suppress(RecursionError):
        if places:
            return {"given": _given_state(model), "found": Saving(model, searched_roots(model), places).nodes}
    raise DemariumError("a component's attributes are nested too deeply. Give it save_state and restore_state.")


def restore_components(model: Instance, state: State) -> None:
    """If it raises `UnsavedError`, nothing has been changed."""
    roots, found = searched_roots(model), state["found"]
    if [root.path for root in roots] != list(found):
        raise UnsavedError("the list of the components' functions")
    restoring = Restoring(model, roots, state.get("elsewhere", ()))
    for root in roots:
        restoring.value(found[root.path], root.value, root.name)
    restoring.apply()
    _give_back(model, state["given"])


def _given_state(model: Instance) -> dict[str, State]:
    """What each component's `save_state` gives, in the types in which it will get it back."""
    states = {}
    for entry in model.spec.entries:
        component = entry.component
        if _has_hooks(component) or (component.saved_attributes is not None and not defines(component, "save_state")):
            with entry.owner.blamed("save_state"):
                if not isinstance(state := component.save_state(), dict):
                    raise DemariumError(f"save_state must return a dict, not {type(state).__name__}.")
                states[component.name] = decode(encode(state))
    return states


def _give_back(model: Instance, states: dict[str, State]) -> None:
    for entry in model.spec.entries:
        if entry.component.name in states:
            with entry.owner.blamed("restore_state"):
                entry.component.restore_state(states[entry.component.name])


def says_what_it_keeps(component: Component) -> bool:
    """A class answers for its own package. Someone else's subclass of it may keep more."""
    kinds = type(component).__mro__
    own = [kind for kind in kinds if _package(kind) == _package(kinds[0]) and kind is not Component]
    return any(
        vars(kind).get("saved_attributes") is not None or ("save_state" in vars(kind) and _has_hooks(component))
        for kind in own
    )


def searched_roots(model: Instance) -> list[Root]:
    """Where to look for the state of the components that do not say what they keep."""
    searched = {entry.component.name for entry in model.spec.entries if not says_what_it_keeps(entry.component)}
    return [root for root in all_roots(model, entrants=True) if root.name in searched] if searched else []


def all_roots(model: Instance, entrants: bool) -> list[Root]:
    """The components, and then the functions that they registered, which may be closures."""
    roots = [Root(entry.component.name, entry.component.name, entry.component) for entry in model.spec.entries]
    counts = {root.name: 0 for root in roots}
    holders = [*[model.entrants] * entrants, model.events, model.pipelines, model.columns.stored]
    for name, function in _functions(holders):
        counts[name] = counts.get(name, 0) + 1
        roots.append(Root(name, f"{name}#{counts[name]}", function))
    return roots


def _functions(waiting: list[Any]) -> Iterator[tuple[str, object]]:
    met: set[int] = set()
    while waiting:
        value = waiting.pop()
        if id(value) in met:
            continue
        met.add(id(value))
        if isinstance(value, dict | list | tuple):
            waiting += value.values() if isinstance(value, dict) else value
        elif is_the_engines(type(value).__module__):
            fields = getattr(value, "__dict__", {})
            if fields.keys() >= {"owner", "function"}:
                yield value.owner.name, value.function
            else:
                waiting += fields.values()


def _has_hooks(component: Component) -> bool:
    """One method alone may be a component's own, which only happens to have that name."""
    return defines(component, "save_state") and defines(component, "restore_state")


def _package(kind: type) -> str:
    return kind.__module__.partition(".")[0]
