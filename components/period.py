"""The settings of a policy that applies for a time."""

from typing import Self

from pydantic import model_validator

from demarium import ComponentConfig, Time


class PeriodConfig(ComponentConfig):
    start: Time | None = None
    end: Time | None = None

    @model_validator(mode="after")
    def _ends_after_it_starts(self) -> Self:
        if self.start is not None and self.end is not None and self.end <= self.start:
            raise ValueError(f"the end ({self.end:g}) must come after the start ({self.start:g})")
        return self
