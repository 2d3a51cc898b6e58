import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from demarium import DemariumError
from demarium.model.population.column import Column
from tests.models import cohort, component, poisson, simulation

NARROW = [np.int8, np.uint8, np.int16, np.uint16, np.int32, np.uint32]


def counting(dtype, first, change):
    def visit(people):
        people["visits"] = change(people)

    def setup(builder):
        builder.population.register_column("visits", dtype, initializer=first)
        builder.event.register_hazard("visit", 40, effect=visit)

    return simulation(cohort(5), component(setup))


@pytest.mark.parametrize("dtype", NARROW)
@pytest.mark.parametrize("step", [1, -1])
def test_a_count_that_leaves_its_type_stops_the_run(dtype, step):
    limit = np.iinfo(dtype).max if step > 0 else np.iinfo(dtype).min
    with pytest.raises(DemariumError, match=rf"(?s)'visits' .* not {limit + step}\..* wider .*component 'custom'"):
        counting(dtype, limit - step, lambda people: people["visits"] + 1 if step > 0 else people["visits"] - 1).run()


def test_a_count_does_not_wrap_in_a_frame_either():
    with pytest.raises(DemariumError, match="not 128"):
        counting(np.int8, 120, lambda people: people.to_frame()["visits"] + 1).run()


def test_a_number_too_large_for_single_precision_is_refused():
    with pytest.raises(DemariumError, match="wider"):
        counting(np.float32, 1e39, lambda people: 0).run()


def test_sums_in_a_rate_do_not_wrap():
    def setup(builder):
        builder.population.register_column("dose", np.uint8, initializer=200)
        builder.event.register_hazard("harm", lambda people: people["dose"] * 2 / 400)
        builder.results.register_table("harms", measures=["harm"])

    assert simulation(cohort(2000), component(setup)).run()["harms"]["harm"].sum() == poisson(2000)


@given(st.sampled_from(NARROW), st.data())
def test_a_sum_is_stored_exactly_or_refused(dtype, data):
    limits, column = np.iinfo(dtype), Column("count", np.dtype(dtype))
    first, second = (data.draw(st.integers(limits.min, limits.max)) for _ in range(2))
    total = column.decode(np.array([first], dtype)) + column.decode(np.array([second], dtype))
    if limits.min <= first + second <= limits.max:
        assert column.encode(total, 1).tolist() == [first + second]
    else:
        with pytest.raises(DemariumError, match="wider"):
            column.encode(total, 1)
