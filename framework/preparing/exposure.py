"""Person-years from a population that was counted on several dates."""

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.time import date_of, decimal_year
from ..inputs.labels.periods import date_order
from ..inputs.table import ReadTable, interval

# A count serves for half a year on either side, as a mid-year population does. 30 June is a little before 0.5.
_REACH = 0.51


def is_dated(people: ReadTable) -> bool:
    return "date" in people.attributes and "year" not in people.bins and people.frame["date"].nunique() > 1


def person_years(people: ReadTable, events: ReadTable, order: str | None) -> ReadTable:
    """The years lived in each period of `events`, if the population moves on straight lines between its dates."""
    frame = people.frame
    cells = [name for name in frame.columns if name not in ("date", "value")]
    times = _times(people, order)
    moments, date = np.unique(times, return_inverse=True)
    cell = frame.groupby(cells, observed=True).ngroup().to_numpy() if cells else np.zeros(len(frame), np.int64)
    if (repeated := pd.DataFrame({"date": date, "cell": cell}).duplicated().to_numpy()).any():
        raise people.error("an earlier row counts the same people on this date.", frame.index[repeated][:1])
    if (lacking := np.bincount(cell)[cell] < len(moments)).any():
        cause = "another date has no row for these people. Give every date the same rows, or choose dates with 'where'."
        raise people.error(cause, frame.index[lacking][:1])
    counts = np.zeros((len(moments), cell.max() + 1))
    counts[date, cell] = frame["value"]

    periods = events.frame[["year_start", "year_end"]].drop_duplicates()
    outside = (periods["year_start"] < moments[0] - _REACH) | (periods["year_end"] > moments[-1] + _REACH)
    if outside.any():
        raise events.error(
            f"the years {interval(*periods[outside].iloc[0])} reach beyond the dates of {people.name}, "
            f"{moments[0]:.1f} to {moments[-1]:.1f}. Choose years with 'where'.",
            periods.index[outside][:1],
        )
    rows, places = frame[date == 0].drop(columns="date"), cell[date == 0]
    lived = [
        rows.assign(year_start=start, year_end=end, value=(_weights(moments, start, end) @ counts)[places])
        for start, end in periods.to_numpy()
    ]
    return people.with_frame(pd.concat(lived))


def _times(people: ReadTable, order: str | None) -> Floats:
    texts = people.frame["date"].astype(str)
    order, times = order or date_order(texts.unique()), {}
    for text in texts.unique():
        try:
            if (date := date_of(text, order)) is None:
                raise ValueError("not a date. Write it like 2021-07-01")
        except ValueError as error:
            raise people.error(f"'{text}' is {error}.", texts.index[texts == text][:1]) from None
        times[text] = decimal_year(date)
    return texts.map(times).to_numpy(float)


def _weights(moments: Floats, start: float, end: float) -> Floats:
    """The years for which each date's count stands within a period."""
    edges = np.union1d([start, end], moments.clip(start, end))
    return np.array([np.trapezoid(np.interp(edges, moments, own), edges) for own in np.eye(len(moments))])
