"""Changes to a translated spec, which branches files, scenarios and `--set` may make in vivarium's words."""

from collections.abc import Mapping
from typing import Any

from ...core.errors import DemariumError
from ..layers import Layers, Origin
from .translation import estimates, refuse_function

_RENAMED = {
    "mortality.data_sources.all_cause_mortality_rate": "mortality.rate",
    "mortality.data_sources.life_expectancy": "mortality.life_expectancy",
    "fertility.data_sources.live_births_by_sex": "fertility.live_births",
    "fertility.data_sources.population_structure": "fertility.true_population",
    "fertility_age_specific_rates.data_sources.age_specific_fertility_rate": "fertility.rate",
    "population.age_bins": "mortality_observer.age_bins",
    "results_stratifier.data_sources.age_bins": "mortality_observer.age_bins",
    **{f"stratification.{key}": f"mortality_observer.{key}" for key in ("default", "excluded_categories")},
    **{f"stratification.mortality.{key}": f"mortality_observer.{key}" for key in ("include", "exclude", "aggregate")},
}
# The keys of `population` that other components hold too.
_SHARED = {
    "fertility": ("population_structure", "scaling_factor", "include_sex"),
    "mortality_observer": ("age_bins", "initialization_age_min", "untracking_age"),
}
_ABSENT = object()


def carry_over(written: Mapping[str, Any], layers: Layers, endings: tuple[str, ...]) -> None:
    """Apply changes made under vivarium's keys to Demarium's keys, and to the blocks that copy `population`.

    `written` is the translated configuration, which is the lowest of the layers.
    """

    def is_changed(dotted: str) -> bool:
        return not _same(_get(written, dotted), _get(layers.values, dotted))

    found = [(key, _get(layers.values, key), _origin(layers, key)) for key in _RENAMED]
    found = [change for change in found if change[1] is not _ABSENT]
    # Remove all of vivarium's keys first. If one is faulty, `check` then does not report the rest as unknown.
    for theirs, _, _ in found:
        _remove(layers.values, theirs.split("."))
    for theirs, value, origin in found:
        if is_changed(ours := _RENAMED[theirs]):
            other = _origin(layers, ours).place
            raise DemariumError(f"{origin.place}: '{theirs}' is also changed as '{ours}' ({other}). Keep one.")
        refuse_function(value, f"{origin.place}: {theirs}")
        _set(layers, ours, estimates(ours, value, endings), origin)
    for block, keys in _SHARED.items():
        # A block that lacks its first key is absent or belongs to a Demarium component, so it holds no copies.
        for key in keys if _get(written, f"{block}.{keys[0]}") is not _ABSENT else ():
            source, copy = f"population.{key}", f"{block}.{key}"
            if is_changed(source) and not is_changed(copy) and (value := _get(layers.values, source)) is not _ABSENT:
                _set(layers, copy, value, _origin(layers, source))


def _get(values: Any, dotted: str) -> Any:
    for name in dotted.split("."):
        values = values.get(name, _ABSENT) if isinstance(values, Mapping) else _ABSENT
    return values


def _same(first: Any, second: Any) -> bool:
    """Whether a setting is unchanged. Layers copy only mappings, so all other values are compared by identity."""
    if isinstance(first, Mapping) and isinstance(second, Mapping):
        return first.keys() == second.keys() and all(_same(first[name], second[name]) for name in first)
    return first is second


def _origin(layers: Layers, dotted: str) -> Origin:
    return layers.origin((*dotted.split("."), "file")) or Origin("the spec")


def _remove(values: dict[str, Any], key: list[str]) -> None:
    """Remove a key, and the blocks that it leaves empty."""
    if key[1:]:
        _remove(values[key[0]], key[1:])
    if not key[1:] or not values[key[0]]:
        del values[key[0]]


def _set(layers: Layers, dotted: str, value: Any, origin: Origin) -> None:
    block, name = dotted.split(".")
    layers.add({block: {name: value}}, lambda _: origin)
