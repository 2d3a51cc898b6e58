"""The smallest model that a component can be tried in."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from ..model.definition import ComponentLike


def cohort_spec(
    components: Iterable[ComponentLike],
    configuration: Mapping[str, Any] | None = None,
    *,
    size: int = 10_000,
    age: float = 0,
    years: float = 10,
    **attributes: object,
) -> dict[str, Any]:
    """A spec in which people of one exact age are followed from 2000. They are half women, unless `sex` is given."""
    structure = pd.DataFrame([{"age_start": age, "age_end": age, "value": size, **attributes}])
    blocks: dict[str, Any] = {"time": {"start": 2000, "end": 2000 + years}, "population": {"structure": structure}}
    for name, block in (configuration or {}).items():
        blocks[name] = blocks[name] | block if name in blocks else block
    return {"components": ["BasePopulation", *components], "configuration": blocks}
