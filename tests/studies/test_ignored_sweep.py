import pytest

from demarium import Simulation
from tests.models import cohort


@pytest.mark.parametrize(("chosen", "warnings"), [({}, 1), ({"mortality": {"rate": 0.05}}, 0)])
def test_a_simulation_says_that_it_leaves_a_sweep_out_unless_the_caller_chose_the_value(log, chosen, warnings):
    blocks = {"time": {"start": 2020, "end": 2021}, "population": {"structure": cohort(5)}, "mortality": {"rate": 0.01}}
    spec = {"components": ["BasePopulation", "Mortality"], "configuration": blocks, "sweep": {"mortality.rate": [1, 2]}}
    Simulation(spec, configuration=chosen)
    assert sum("the sweep of 'mortality.rate' is not applied" in message for message in log) == warnings
