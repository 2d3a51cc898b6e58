import pytest
from pydantic import Field

from demarium import Component, ComponentConfig, DemariumError, Duration
from tests.models import cohort, simulation


class Ramp(Component):
    class Config(ComponentConfig):
        length: Duration = 5.0
        short: Duration = Field(default=1e-5, description="with a Field")
        optional: Duration | None = 0.5
        several: tuple[Duration, ...] = (1, 2.5)
        by_name: dict[str, Duration] = Field(default={"a": 2.0})
        in_words: Duration = "6 months"
        plain: float = 3.0

    config: Config


def test_a_default_that_is_a_number_is_in_years():
    ramp = Ramp()
    simulation(cohort(1), ramp)
    assert dict(ramp.config) == {
        "length": 5,
        "short": 1e-5,
        "optional": 0.5,
        "several": (1, 2.5),
        "by_name": {"a": 2},
        "in_words": 0.5,
        "plain": 3,
    }


def test_a_setting_still_needs_its_unit():
    with pytest.raises(DemariumError, match="Give it a unit"):
        simulation(cohort(1), Ramp(length=5.0))
