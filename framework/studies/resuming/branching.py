"""Taking a run up in a new model: a copy of it, or itself under other settings."""

from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

from loguru import logger

from ...core.errors import DemariumError, listing
from ...core.state import State
from ...model.instance import Instance
from ...results.metadata import inputs_of
from ..run import Run
from .carrying import carried
from .component_state import component_state, places_at_set_up, restore_components
from .midway import check_change, compare_first_values
from .recipe import Recipe
from .searching import Places, StartAgain, UnsavedError


@dataclass(frozen=True)
class Branch:
    """A run, with all that is needed to take it up in another."""

    recipe: Recipe
    run: Run
    report: bool
    places: Places | None
    # The SHA-256 of each file, as it was when the model was set up.
    inputs: dict[str, str]

    @classmethod
    def begun(cls, recipe: Recipe, report: bool) -> "Branch":
        run = Run(recipe.set_up, report=report)
        return cls(recipe, run, report, places_at_set_up(run.model), inputs_of(run.model))

    def fork(self) -> "Branch":
        components, engine = self._state("fork", settings_change=False)
        other = Branch.begun(self.recipe.on_copies(), self.report)
        self._check_files(other.inputs)
        try:
            restore_components(other.run.model, components)
        except StartAgain as reason:
            raise DemariumError(f"fork: {_explained(reason)}") from None
        other._go_on(self.run, engine)
        return other

    def change(self, settings: Mapping[str, Any]) -> "Branch":
        """If it is refused, this branch is as it was. Otherwise it must not be used again."""
        components, engine = self._state("change", settings_change=False)
        try:
            kept, given_on_entry = self._try(settings, components, engine)
        except StartAgain as reason:
            key, cause = self._culprit(settings, lambda one: self._try(one, components, engine)) or (None, reason)
            raise DemariumError(
                f"change: {_named([key] if key else settings)} cannot change at {self.run.micro.time:g}: "
                f"{_explained(cause)}"
            ) from None
        # The report asks the old model for the rates up to now, and set-up is about to overwrite its components.
        before = self.fork().run if self.recipe.has_objects else self.run
        engine = self._state("change", settings_change=True)[1]
        other = Branch.begun(self.recipe.changed(settings), self.report)
        restore_components(other.run.model, kept)
        other._go_on(before, engine, settings)
        if given_on_entry:
            with other.run.log.capturing():
                logger.warning(
                    "{} decides the {} that people enter with. Those who are present keep theirs.",
                    *(_named(settings), _named(given_on_entry)),
                )
        return other

    def _state(self, action: str, settings_change: bool) -> tuple[State, State | None]:
        """Copies of the components' state and, if there are people yet, the engine's."""
        with self.run.working():
            engine = self.run.micro
            # Whatever the caller has changed during this pause is part of the run's past.
            self.run.results.interactions.go_on()
            self.run.results.interactions.pause()
            state = engine.state(settings_change) if not engine.finished else {}
        if engine.finished:
            raise DemariumError(f"{action}: the run has reached its end, {engine.time:g}.")
        return deepcopy(component_state(self.run.model, self.places)), deepcopy(state) if "together" in state else None

    def _try(self, settings: Mapping[str, Any], components: State, engine: State | None) -> tuple[State, list[str]]:
        """Gives the components' state under the new settings, and what people would get otherwise on entering."""
        try:
            old, at_old_set_up = _set_up(self.recipe)
            self._check_files(inputs_of(old))
            new, at_new_set_up = _set_up(self.recipe.changed(settings))
            if engine:
                check_change(old, new, engine["together"])
            kept = carried(components, at_old_set_up, at_new_set_up)
            restore_components(new, deepcopy(kept))
            return kept, compare_first_values(old, new) if engine else []
        finally:
            # The trial may have touched what all models share, such as a module's globals.
            with suppress(StartAgain):
                restore_components(self.run.model, deepcopy(components) | {"given": {}})

    def _culprit(
        self, settings: Mapping[str, Any], attempt: Callable[[Mapping[str, Any]], object]
    ) -> tuple[str, StartAgain] | None:
        for key, value in settings.items() if len(settings) > 1 else ():
            try:
                attempt({key: value})
            except StartAgain as reason:
                return key, reason
            except DemariumError:
                # It is only valid together with another.
                continue
        return None

    def _check_files(self, inputs: dict[str, str]) -> None:
        for name, digest in inputs.items():
            if digest not in self.inputs.values():
                raise DemariumError(f"{name} has changed since the simulation was made. Undo that, or make a new one.")

    def _go_on(self, earlier: Run, engine: State | None, changed: Collection[str] = ()) -> None:
        with self.run.working():
            if engine:
                self.run.micro.restore(engine)
                self.run.results.interactions.pause()
            self.run.follow(earlier, changed if engine else ())


def _set_up(recipe: Recipe) -> tuple[Instance, State]:
    model = recipe.on_copies().set_up()
    return model, deepcopy(component_state(model, places_at_set_up(model)))


def _explained(reason: StartAgain) -> str:
    if isinstance(reason, UnsavedError):
        return f"{reason.place} cannot be copied. Give the component save_state and restore_state."
    return str(reason)


def _named(keys: Iterable[str]) -> str:
    return listing([f"'{key}'" for key in keys], 4)
