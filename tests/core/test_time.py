import calendar
import contextlib
import math
from datetime import date, datetime, timedelta

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from demarium.core.time import Span, Timeline, decimal_year

seeded = settings(derandomize=True, deadline=None, max_examples=60)
dates = st.dates(date(1800, 1, 1), date(2300, 1, 1))


def share_of_year(day):
    first, following = date(day.year, 1, 1), date(day.year + 1, 1, 1)
    if (day.month, day.day) in ((7, 1), (7, 2)):
        return day.year + 0.5 if day.day == 1 else (day.year + 0.5 + share_of_year(day.replace(day=3))) / 2
    return day.year + (day - first) / (following - first)


def assert_edges(start, end, step, expected):
    edges = Timeline(decimal_year(start), decimal_year(end), Span.parse(step)).step_edges
    np.testing.assert_allclose(edges, [share_of_year(day) for day in expected], rtol=0, atol=1e-10)


def test_31_december_2020_is_in_2020():
    assert decimal_year("2020-12-31") == 2020 + 365 / 366
    assert math.floor(decimal_year(datetime(2020, 12, 31, 23, 59, 59))) == 2020


@pytest.mark.parametrize(("year", "days"), [(2020, 366), (2021, 365), (1900, 365), (2000, 366)])
def test_every_year_has_length_one_whatever_its_days(year, days):
    edges = Timeline(year, year + 1, Span(1, "day")).step_edges
    np.testing.assert_allclose(np.diff(edges), np.full(days, 1 / days), rtol=1e-8)


@pytest.mark.parametrize("year", [2020, 2021])
def test_six_monthly_steps_from_1_january_end_on_1_july(year):
    assert_edges(year, f"{year}-07-01", "1 month", [date(year, month, 1) for month in range(1, 8)])


@seeded
@given(dates)
def test_later_days_are_later_moments_around_mid_year(day):
    days = [date(day.year, 6, 28) + timedelta(n) for n in range(8)]
    moments = [decimal_year(item) for item in days]
    assert moments == sorted(set(moments))
    assert moments[3] == day.year + 0.5


@pytest.mark.parametrize("day", [1, 2, 3])
def test_monthly_steps_from_early_july_keep_to_their_day(day):
    expected = [date(2023 + (month > 11), month % 12 + 1, day) for month in range(6, 20)]
    assert_edges(expected[0], expected[-1], "1 month", expected)


def test_monthly_steps_from_the_31st_keep_to_the_ends_of_months():
    expected = [date(2020, 1, 31), date(2020, 2, 29), date(2020, 3, 31), date(2020, 4, 30)]
    assert_edges("2020-01-31", "2020-04-30", "1 month", expected)


def test_reporting_years_run_from_the_start_and_the_last_may_be_short():
    assert Timeline(2021.5, 2024, Span(1, "year")).year_edges.tolist() == [2021.5, 2022.5, 2023.5, 2024]


def test_rounding_leaves_no_sliver_of_a_step():
    assert len(Timeline(2020.1, 2023.1, Span(0.1, "year")).step_edges) == 31


@pytest.mark.parametrize("step", ["400 days", "13 months", "2 years", "1e30 days", "1e30 months"])
def test_a_step_longer_than_the_run_is_the_run(step):
    assert Timeline(2020, 2021, Span.parse(step)).step_edges.tolist() == [2020, 2021]


@pytest.mark.parametrize(
    "moment",
    [
        *["2021-02-29", "01/07/2021", 20210701, True, None, math.nan, -1, 10**400, {"month": 7}],
        *[{"year": 2021, "month": 13}, {"year": 2021, "week": 3}, {"year": None}, {"year": 2021.5}, {"year": [1]}],
    ],
    ids=lambda moment: str(moment)[:30],
)
def test_what_is_not_a_time_is_refused(moment):
    with pytest.raises(ValueError, match=r"date|time"):
        decimal_year(moment)


@pytest.mark.parametrize(("text", "years"), [("9 months", 0.75), ("1.5 Years", 1.5), ("2 weeks", 14 / 365.25)])
def test_lengths_of_time_are_read_with_their_unit(text, years):
    assert Span.parse(text).years == pytest.approx(years)


@seeded
@given(dates)
def test_every_way_to_write_a_date_gives_its_share_of_the_year(day):
    for written in (day, day.isoformat(), {"year": day.year, "month": f"{day.month:02}", "day": day.day}):
        assert decimal_year(written) == pytest.approx(share_of_year(day), abs=1e-11, rel=0)


@seeded
@given(dates, st.integers(1, 400), st.integers(1, 20))
def test_steps_in_days_follow_the_calendar(start, days, steps):
    expected = [start + timedelta(days * step) for step in range(steps + 1)]
    assume(not any((day.month, day.day) in ((7, 1), (7, 2)) for day in expected[1:-1]))
    assert_edges(start, expected[-1], f"{days} days", expected)


def test_weekly_steps_from_and_to_1_july_leave_no_sliver():
    assert_edges("2025-07-01", "2025-07-15", "7 days", [date(2025, 7, day) for day in (1, 8, 15)])
    assert_edges("2025-06-17", "2025-07-01", "7 days", [date(2025, 6, 17), date(2025, 6, 24), date(2025, 7, 1)])


@seeded
@given(dates, st.integers(1, 14), st.integers(1, 20))
def test_steps_in_months_follow_the_calendar(start, months, steps):
    expected = []
    for step in range(steps + 1):
        year, month = divmod(start.year * 12 + start.month - 1 + months * step, 12)
        expected.append(date(year, month + 1, min(start.day, calendar.monthrange(year, month + 1)[1])))
    assert_edges(start, expected[-1], f"{months} months", expected)


@seeded
@given(st.floats(0, 3000), st.floats(0.001, 10), st.sampled_from(["0.5 days", "30 days", "1 month", "0.3 years"]))
def test_steps_cover_any_run_without_a_long_one(start, length, step):
    edges = Timeline(start, start + length, Span.parse(step)).step_edges
    assert (edges[0], edges[-1]) == (start, start + length)
    # A step that ends on 1 July goes on to mid-year, a day and a half later at the most.
    reaches_july = (edges[1:] % 1 >= 0.5) & (edges[1:] % 1 < 0.503)
    lengths = np.diff(edges)
    assert lengths.min() > 0
    assert (lengths < 1.02 * Span.parse(step).years + reaches_july * 1.5 / 365).all()


@seeded
@given(st.floats(0, 1e20), st.sampled_from(["day", "month", "year"]))
def test_a_length_of_time_is_read_back_as_written(count, unit):
    assert Span.parse(str(Span(count, unit))) == Span(count, unit)


@seeded
@given(st.text("0123456789-.:eT days", max_size=14) | st.floats())
def test_any_text_is_read_or_refused_cleanly(text):
    for parser in (decimal_year, Span.parse):
        with contextlib.suppress(ValueError):
            parser(text)
