"""What the components that take assumptions share."""

from typing import Any, Literal

from demarium import Component

from ..life_tables.survival import Floats

Method = Literal["expected", "exact"]


class Assumed:
    """Something that is brought to stated levels. `found` holds what has been worked out so far, by name and year."""

    found: dict[str, Floats]
    method: Method = "expected"


class WithAssumptions(Component):
    """A checkpoint keeps what was found from a run's own people. What was found from the solution is found again."""

    assumed: Assumed | None = None

    def save_state(self) -> dict[str, Any]:
        is_own = self.assumed and self.assumed.method == "exact"
        return super().save_state() | ({"assumed.found": self.assumed.found} if self.assumed and is_own else {})

    def restore_state(self, state: dict[str, Any]) -> None:
        if self.assumed and self.assumed.method == "exact":
            self.assumed.found |= {name: values.copy() for name, values in state.get("assumed.found", {}).items()}
        super().restore_state({name: value for name, value in state.items() if name != "assumed.found"})
