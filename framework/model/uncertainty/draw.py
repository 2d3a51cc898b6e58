"""One draw of all the uncertain settings of a model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from loguru import logger
from pydantic import BaseModel

from ...core.arrays import Floats
from ...core.errors import DemariumError, suggest
from ...inputs.loader import DataLoader
from ...inputs.table import ReadTable
from ...spec.layers import key_of
from ...spec.source import Source
from ...spec.time_path import TimePath
from ..specification import Specification
from .distributions import drawn_number, states_its_centre
from .paths import DrawnPath, Surroundings
from .scores import Scores

_LABELS = ("setting", "sex", "region")


class Draw:
    """Gives the spec its drawn numbers at once, and changes tables as the loader reads them.

    Without a draw's number, it changes nothing and only checks.
    """

    def __init__(self, spec: Specification, loader: DataLoader, edges: Floats) -> None:
        self._spec, self._number = spec, loader.draw
        scores = Scores(spec.uncertainty, loader.draw_seed, loader.draw)
        self._model = Surroundings(loader, edges, spec.settings.interpolation.order, scores)
        self._numbers: dict[str, float] = {}
        self._paths: dict[str, list[DrawnPath]] = {}
        for name, (uncertain, origin) in spec.uncertainty.items():
            try:
                value, setting, rest = self._find(key_of(name))
                if uncertain.is_single:
                    self._numbers[name] = self._single(name, _number_in(value, rest), scores.of(name, 1)[0])
                elif isinstance(value, Source) and not callable(value):
                    self._paths.setdefault(setting, []).append(DrawnPath(name, uncertain, origin.place, rest))
                else:
                    raise ValueError("it is not a data source, so it cannot change by year. Give it a distribution")
            except ValueError as error:
                cause = f"{origin.place}: the uncertainty of {name}: {error}"
                raise DemariumError(cause if cause.endswith((".", "?")) else f"{cause}.") from None
        if self._number is not None:
            spec.take_drawn(self._numbers, self._number)
        loader.vary = self._vary

    def check_use(self) -> None:
        """Call it once the components are set up."""
        for path in (path for paths in self._paths.values() for path in paths if path.drawn is None):
            raise path.error("the model reads no table from that setting, so its draws would change nothing.")

    def values(self) -> pd.DataFrame:
        """A row for each number, and for each group and period of a path. A table by age has its `factor`."""
        parts: list[dict[str, Any]] = [{"setting": name, "value": [value]} for name, value in self._numbers.items()]
        parts += [
            {"setting": path.name, **path.drawn} for paths in self._paths.values() for path in paths if path.drawn
        ]
        sizes = [len(part.get("value", part.get("factor", ()))) for part in parts]
        columns = {
            name: np.concatenate(
                [
                    np.broadcast_to(part.get(name, "all" if name in _LABELS else np.nan), size)
                    for part, size in zip(parts, sizes, strict=True)
                ]
            )
            for name in (*_LABELS, "year_start", "year_end", "value", "factor")
        }
        return pd.DataFrame(columns)

    def _single(self, name: str, central: float, score: float) -> float:
        uncertain, origin = self._spec.uncertainty[name]
        value = drawn_number(uncertain, central, score)
        if self._number is not None and states_its_centre(uncertain) and self._spec.overrides_uncertain(name):
            logger.warning(
                "{}: the draws of {} replace the value from {}. To draw round that value, give the distribution "
                "only its sd.", origin.place, name, self._spec.origin(*key_of(name)).place,
            )  # fmt: skip
        return round(value) if isinstance(central, int) else value

    def _find(self, key: tuple[str, ...]) -> tuple[object, str, tuple[str, ...]]:
        """The setting or data source that a key leads to, its own key, and the rest of the key."""
        blocks = self._spec.blocks
        value: Any = {entry.component.name: blocks[entry.component.name] for entry in self._spec.entries}
        value["results"] = {"values": dict(blocks["results"])["values"]}
        for depth, name in enumerate(key):
            if isinstance(value, Source):
                return value, value.setting, key[depth:]
            if isinstance(value, BaseModel):
                value = {field.alias or own: getattr(value, own) for own, field in type(value).model_fields.items()}
            known = {str(own): item for own, item in value.items()} if isinstance(value, Mapping) else {}
            if name not in known:
                raise ValueError(f"no component has that setting. {suggest(name, known) if known else ''}".strip())
            value = known[name]
        if value is None:
            raise ValueError("the setting has no value. Give it its central one under 'configuration'")
        return value, getattr(value, "setting", ""), ()

    def _vary(self, source: Source, table: ReadTable, minimum: float | None) -> ReadTable:
        for path in self._paths.get(source.setting, ()):
            table = path.vary(table, minimum, self._model)
        return table


def _number_in(value: object, rest: tuple[str, ...]) -> float:
    if isinstance(value, Source):
        source = value
        value = source.data.written if isinstance(source.data, TimePath) else source.data
        if isinstance(value, str | tuple | pd.DataFrame) and not callable(source):
            if rest != ("scale",):
                raise ValueError(f"one number would replace a whole table. Make {source.setting}.scale uncertain")
            return source.scale
    for name in rest:
        if not isinstance(value, Mapping) or name not in value:
            hint = suggest(name, value) if isinstance(value, Mapping) else "It is one number."
            raise ValueError(f"the setting has no part '{name}'. {hint}")
        value = value[name]
    if isinstance(value, Mapping):
        raise ValueError(
            f"one number would replace several. Add one to the key, such as '.{[*value][-1]}', or use a random_walk"
        )
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError("the setting is not a number")
    return value
