"""Rates that read state which changes, such as an attribute of another component.

A surface evaluates a rate once and keeps it. So each rate that calls code which is not built in is evaluated again
wherever everyone stands at one moment, and compared with what was kept. One that has changed gets a new surface.
"""

from collections.abc import Collection, Mapping

import numpy as np

from ...core.arrays import Array
from ...core.callbacks import Callback, ComponentError
from ...core.errors import DemariumError
from ...core.kernel.lifelines import IDLE
from ...core.time import INSTANT
from ...model.events.clocks import REVIEW, Hazard
from ...model.events.surface import ROUNDING, Surface
from ...model.instance import Instance
from ...model.population.store import DUE, TIME, Store
from ...model.values.cells import discover
from ...model.values.needs import Needs
from .rounds import Rounds

# How many cells are looked at again when the lives are over, so that the check costs a run next to nothing.
_SAMPLE = 1 << 13
_PEOPLE_AT_ONCE = 1 << 17
_NO_RATE = 1e-200


class RateFollower:
    """Keeps people's rates up to date while they move together. At a stop, components may see everyone."""

    def __init__(self, model: Instance, rounds: Rounds) -> None:
        self._model, self._rounds = model, rounds
        # These components see everyone at each step or census, and may keep what they saw.
        self._onlookers = {entry.owner for entry in model.spec.entries if entry.owner.listens_to_steps}
        self._onlookers |= {census.owner for census in model.events.censuses}
        # The rates that events had changed by the time of a pause, as they were then.
        self._at_pause: dict[Hazard, Needs] = {}

    def at_stop(self, now: float, stop: float) -> None:
        """Call it once step hooks and censuses have run. An aligned hazard is left to its alignment."""
        surfaces = self._model.surfaces
        aligned = {alignment.hazard for alignment in self._model.events.alignments}
        expected = [hazard for hazard in surfaces if surfaces[hazard].needs.authors & self._onlookers]
        expected += [hazard for hazard in surfaces if hazard.has_changed and hazard not in {*expected, *aligned}]
        self._rounds.renew({hazard: self._model.surface(hazard, now, stop) for hazard in expected})
        self._follow({*expected, *aligned}, now, stop, (now, stop), may_change=True)

    def after_pause(self, now: float, until: float, stops: tuple[float, float]) -> None:
        """Follow what the caller has changed. What events changed waits for the stop, as it does without a pause."""
        model, at_pause = self._model, self._at_pause
        untouched = {hazard for hazard, needs in at_pause.items() if not _changed_function(model, hazard, needs)}
        self._follow(untouched, now, until, stops, may_change=not model.events.alignments)

    def after_lives(self, start: float, now: float, is_pause: bool) -> None:
        """Call it when people have lived from `start` until `now`."""
        model, self._at_pause = self._model, {}
        if not self._onlookers:
            refuse_changes(model, self._rounds.surfaces, start, now)
        elif is_pause:
            for hazard, surface in _checked(self._rounds.surfaces).items():
                if _changed_function(model, hazard, surface.first_answers):
                    self._at_pause[hazard] = discover(hazard.rate, model.columns, model.timeline)

    def awaiting_stop(self) -> list[str]:
        """The hazards whose rates events have changed during this interval, and the caller has left alone."""
        at_pause = self._at_pause.items()
        return [hazard.name for hazard, needs in at_pause if not _changed_function(self._model, hazard, needs)]

    def await_stop(self, names: Collection[str]) -> None:
        """Go on from a pause at which `awaiting_stop` gave these."""
        model = self._model
        hazards = [hazard for hazard in model.surfaces if hazard.name in names]
        self._at_pause = {hazard: discover(hazard.rate, model.columns, model.timeline) for hazard in hazards}

    def _follow(
        self, skipped: set[Hazard], now: float, until: float, stops: tuple[float, float], may_change: bool
    ) -> None:
        """Check the rates from `now` to `until`. A new surface lasts between the `stops` on either side."""
        model, rounds = self._model, self._rounds

        def renew(hazard: Hazard) -> None:
            if not may_change:
                cause = (
                    f"was changed at {now:g}, but an alignment has already found its factors up to {stops[1]:g}. "
                    "Change it at the start of a reporting year."
                )
                raise _error(model, hazard, rounds.surfaces[hazard], cause)
            hazard.has_changed = True
            rounds.renew({hazard: model.surface(hazard, *stops)})

        personal = []
        for hazard, surface in _checked(rounds.surfaces).items():
            if hazard in skipped:
                continue
            if _changed_function(model, hazard, surface.first_answers) or not surface.still_holds(now, until):
                renew(hazard)
            elif surface.has_personal_rates:
                personal.append(hazard)
        for hazard in personal:
            rounds.catch_up()
            if not _people_still_have(hazard, rounds.surfaces[hazard], rounds.block.store):
                renew(hazard)


def take_up_changes(model: Instance) -> None:
    """Before any life begins, follow what has changed since set-up."""
    for hazard, surface in _checked(model.surfaces).items():
        if _changed_function(model, hazard, surface.first_answers):
            model.surfaces[hazard] = model.surface(hazard, model.timeline.start, model.timeline.end)


def refuse_changes(model: Instance, surfaces: Mapping[Hazard, Surface], start: float, end: float) -> None:
    """Call it once people have lived from `start` to `end`, in a model that has no moments at which to follow state."""
    for hazard, surface in _checked(surfaces).items():
        if _changed_function(model, hazard, surface.first_answers) or not surface.still_holds(start, end, _SAMPLE):
            cause = (
                "reads something that changed while people lived. They do not reach a date together, so the rate "
                "cannot follow it. Keep that state in a column, or work it out in on_time_step."
            )
            raise _error(model, hazard, surface, cause)


def _checked(surfaces: Mapping[Hazard, Surface]) -> dict[Hazard, Surface]:
    return {hazard: surface for hazard, surface in surfaces.items() if surface.needs.answers}


def _changed_function(model: Instance, hazard: Hazard, old: Needs) -> Callback | None:
    """The first function that answers made-up people otherwise than it did when `old` was found."""
    new = discover(hazard.rate, model.columns, model.timeline)
    for (callback, before), (other, after) in zip(old.answers, new.answers, strict=False):
        if callback is not other or not _are_alike(before, after):
            return callback
    if old.reads_the_same(new) and len(old.answers) == len(new.answers):
        return None
    return old.answers[-1][0] if old.answers else hazard.stage.callback


def _are_alike(before: Array, after: Array) -> bool:
    if before.shape != after.shape:
        return False
    if before.dtype.kind in "biuf" and after.dtype.kind in "biuf":
        return bool(np.allclose(before, after, rtol=ROUNDING, atol=0, equal_nan=True))
    return np.array_equal(before.astype(str), after.astype(str))


def _people_still_have(hazard: Hazard, surface: Surface, store: Store) -> bool:
    """Whether the part of the rate that is kept with each person is as it would be worked out now."""
    rows, budgets = store.present(), store[hazard.budgets]
    # Those who are due for a review are about to have their rates looked up in any case.
    rows = rows[store[DUE][rows, REVIEW] > store[TIME][rows] + 2 * INSTANT]
    for first in range(0, len(rows), _PEOPLE_AT_ONCE):
        some = rows[first : first + _PEOPLE_AT_ONCE]
        try:
            found, scales, *_ = surface.rates_of(store, some)
        except DemariumError:
            return False
        kept = store[hazard.scales][some] if hazard.scales in store.arrays else 1.0
        held = np.where(budgets["row"][some] > IDLE, kept, 0.0)
        if not np.allclose(np.where(found > IDLE, scales, 0.0), held, rtol=ROUNDING, atol=_NO_RATE):
            return False
    return True


def _error(model: Instance, hazard: Hazard, surface: Surface, cause: str) -> DemariumError:
    culprit = _changed_function(model, hazard, surface.first_answers)
    suspects = [culprit] if culprit else [callback for callback, _ in surface.needs.answers]
    places = dict.fromkeys(f"{callback} of {callback.owner}" for callback in suspects)
    return ComponentError(f"the rate of '{hazard.name}' {cause}", " or ".join(places))
