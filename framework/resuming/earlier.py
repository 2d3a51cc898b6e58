"""Checkpoints that an earlier release wrote: bringing them up to date, and telling whether they still fit."""

from typing import Any

import numpy as np

from demarium.population.store import EXIT, TIME, Store
from demarium.results.observer import State
from demarium.resuming.component_state import all_roots, says_what_it_keeps, searched_roots
from demarium.resuming.searching import Node, Restoring, Saving, StartAgain, UnsavedError
from demarium.running.model import Model
from demarium.running.run import Run
from demarium.running.together import rows_of, stops_of
from demarium.spec.time import INSTANT

RESUMED = "Going on from the last checkpoint."
_LAID_OUT_DIFFERENTLY = "the release that wrote its checkpoint laid out {} differently."


def from_version_1(state: State, model: Model) -> State:
    engine = state["engine"]
    if "together" in engine:
        if model.events.alignments:
            raise StartAgain("the release that wrote its checkpoint aligned by another method.")
        arrivals_draw = any(
            callable(initializer)
            for source in model.entrants
            if source.entrance != "start"
            for initializer in source.initializers.values()
        )
        if arrivals_draw and any(RESUMED in line for line in state["log"]):
            raise StartAgain("an earlier release has resumed it before, and may have lost what arrivals bring.")
        engine = engine | {"together": _together(engine["together"], model)}
    return state | {"engine": engine, "components": _components(state["components"], model)}


def check_fit(state: State, run: Run) -> None:
    """A model that another release sets up may have other columns, rates or tables."""
    model, together = run.model, state.get("together")
    people, blank = together["people"] if together else state["kept"], Store(model.dtypes).arrays
    if not _fits(blank, people) or any(name not in people or people[name].dtype != blank[name].dtype for name in blank):
        raise StartAgain(_LAID_OUT_DIFFERENTLY.format("people's columns"))
    if not _fits(run.results.state(None)["recorders"], state["results"]["recorders"]):
        raise StartAgain(_LAID_OUT_DIFFERENTLY.format("the results"))
    for hazard, surface in model.surfaces.items() if together else ():
        if together and (saved := together["surfaces"].get(hazard.name)) and not _fits(rows_of(surface), saved):
            raise StartAgain(_LAID_OUT_DIFFERENTLY.format(f"the rates of '{hazard.name}'"))


def _fits(fresh: Any, saved: Any) -> bool:
    """Whether saved state has the shapes of that of a run which has not begun. What is empty may grow."""
    if isinstance(fresh, dict):
        # Whoever adds a key gives it a default for earlier checkpoints.
        return isinstance(saved, dict) and all(_fits(fresh[key], saved[key]) for key in fresh.keys() & saved.keys())
    if isinstance(fresh, list) and fresh:
        return len(fresh) == len(saved) and all(map(_fits, fresh, saved))
    if isinstance(fresh, np.ndarray):
        shape = np.shape(saved)
        return len(shape) == fresh.ndim and all(ours in (0, n) for ours, n in zip(fresh.shape, shape, strict=True))
    return True


def _together(saved: State, model: Model) -> State:
    """Version 1 counted stretches, and made a batch of arrivals for each."""
    people, passed = saved["people"], stops_of(model)[1 : saved["stretch"] + 1]
    if len(passed) != saved["stretch"] or (np.abs(people[TIME][people[EXIT] == 0] - passed[-1]) > INSTANT).any():
        raise StartAgain(_LAID_OUT_DIFFERENTLY.format("the steps"))
    return saved | {
        "time": passed[-1],
        "begun": False,
        "changes": [],
        "scheduled": len(people[TIME]),
        "stretch_surfaces": {},
        "batch_edges": [stop + INSTANT for stop in passed],
    }


def _components(nodes: list[Node], model: Model) -> State:
    """Version 1 searched all components, and listed the results in the order of `all_roots`."""
    given, restoring = {}, Restoring(model, [], nodes)
    for entry, (_, _, (_, parts)) in zip(model.spec.entries, nodes, strict=False):
        component, attributes = entry.component, dict(parts)
        if says_what_it_keeps(component):
            names = [name for name in component.saved_attributes or () if name in attributes]
            given[component.name] = {
                name: restoring.value(attributes[name], None, f"{component.name}.{name}") for name in names
            }
    restoring.apply()
    roots, searched = all_roots(model, entrants=False), searched_roots(model)
    if searched and len(roots) != len(nodes):
        raise UnsavedError("the list of the components' functions")
    saved = {id(root.value): node for root, node in reversed(list(zip(roots, nodes, strict=False)))}
    # Version 1 did not look into the initializers of entrants, so they stay as set-up left them.
    found = {root.path: saved.get(id(root.value), Saving.UNCHANGED) for root in searched}
    return {"given": given, "found": found, "elsewhere": nodes}
