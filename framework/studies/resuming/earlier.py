"""Checkpoints that an earlier release wrote: bringing them up to date, and telling whether they still fit."""

from typing import Any

import numpy as np

from ...core.callbacks import is_the_engines
from ...core.kernel.lifelines import BUDGET
from ...core.state import State
from ...core.time import INSTANT
from ...engines.micro.lockstep import rows_of, stops_of
from ...model.instance import Instance
from ...model.population.store import EXIT, TIME, Store
from ..run import Run
from .component_state import all_roots, says_what_it_keeps, searched_roots
from .searching import Node, Saving, StartAgain, UnsavedError, by_label

RESUMED = "Going on from the last checkpoint."
_LAID_OUT_DIFFERENTLY = "the release that wrote its checkpoint laid out {} differently."


def from_version_1(state: State, model: Instance) -> State:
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
    else:
        engine = engine | {"kept": _people(engine["kept"], model)}
    return state | {"engine": engine, "components": _components(state["components"], model)}


def check_fit(state: State, run: Run) -> None:
    """A model that another release sets up may have other columns, rates or tables."""
    model, together = run.model, state.get("together")
    people, blank = together["people"] if together else state["kept"], Store(model.dtypes).arrays
    if not _fits(blank, people) or any(name not in people or people[name].dtype != blank[name].dtype for name in blank):
        raise StartAgain(_LAID_OUT_DIFFERENTLY.format("people's columns"))
    # Recorders that a later release has added come last, and make do without saved state.
    recorders = state["results"]["recorders"]
    if not _fits(run.results.state(None)["recorders"][: len(recorders)], recorders):
        raise StartAgain(_LAID_OUT_DIFFERENTLY.format("the results"))
    surfaces = together["surfaces"] if together else {}
    for hazard, surface in model.surfaces.items():
        if hazard.name in surfaces and not _fits(rows_of(surface), surfaces[hazard.name]):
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


def _together(saved: State, model: Instance) -> State:
    """Version 1 counted stretches, and made a batch of arrivals for each."""
    people, passed = saved["people"], stops_of(model)[1 : saved["stretch"] + 1]
    if len(passed) != saved["stretch"] or (np.abs(people[TIME][people[EXIT] == 0] - passed[-1]) > INSTANT).any():
        raise StartAgain(_LAID_OUT_DIFFERENTLY.format("the steps"))
    # It kept no rows of sums for a rate whose personal factor reads age or time, and had other kinds of people for it.
    surfaces = dict(saved["surfaces"])
    for hazard, surface in model.surfaces.items():
        if surface.has_personal_rates and (old := surfaces.get(hazard.name)) and not old["contents"]:
            surfaces[hazard.name] = rows_of(surface) | {"per_person": old["per_person"]}
    return saved | {
        "people": _people(people, model),
        "surfaces": surfaces,
        "time": passed[-1],
        "begun": False,
        "changes": [],
        "scheduled": len(people[TIME]),
        "stretch_surfaces": {},
        "awaiting_stop": [],
        "batch_edges": [stop + INSTANT for stop in passed],
    }


def _people(saved: State, model: Instance) -> State:
    """Version 1 kept a scale in every budget."""
    people = dict(saved)
    for hazard in model.events.hazards:
        if (old := people.get(hazard.budgets)) is not None:
            people[hazard.budgets] = old[list(BUDGET.names or ())].astype(BUDGET)
            people[hazard.scales] = old["scale"].copy()
    return people


def _components(nodes: list[Node], model: Instance) -> State:
    """Version 1 searched all components, and listed the results in the order of `all_roots`."""
    counters = {census.owner.name for census in model.events.censuses}
    for entry in model.spec.entries:
        if entry.component.name in counters and says_what_it_keeps(entry.component):
            raise StartAgain(
                f"'{entry.component.name}' kept its counts otherwise in the release that wrote its checkpoint."
            )
    first = len(model.spec.entries)
    roots, searched = all_roots(model, entrants=False), searched_roots(model)
    saved = {id(root.value): node for root, node in zip(roots[:first], nodes, strict=False)}
    # The built-in components may since have come to register other functions, so functions are paired by name.
    ours = list(Saving(model, roots if searched else [], None).nodes.values())
    our_names, their_names = _names(ours)[first:], _names(nodes)[first:]
    for root in searched:
        if id(root.value) in saved or is_the_engines(type(root.value).__module__):
            continue
        pairs = list(zip(roots[first:], our_names, strict=True))
        for name in {name for other, name in pairs if other.value is root.value}:
            values = [other.value for other, its_name in pairs if its_name == name]
            theirs = [node for node, its_name in zip(nodes[first:], their_names, strict=True) if its_name == name]
            if len(values) != len(theirs):
                raise UnsavedError("the list of the components' functions")
            saved |= {id(value): node for value, node in zip(values, theirs, strict=True)}
    # Version 1 did not look into the initializers of entrants, so they stay as set-up left them.
    found = {root.path: saved.get(id(root.value), Saving.UNCHANGED) for root in searched}
    return {"given": {}, "found": found, "elsewhere": nodes}


def _names(nodes: list[Node]) -> list[str]:
    """The name of the function or class that each stands for."""
    known = by_label(nodes)

    def name(node: Node) -> str:
        kind, _, content = known[node[1]] if node[0] == "again" else node
        if kind != "object":
            return str(kind)
        parts = dict(content[1])
        inner = {"method": "__func__", "partial": "func"}.get(content[0])
        return name(parts[inner]) if inner in parts else str(content[0])

    return [*map(name, nodes)]
