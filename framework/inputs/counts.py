"""Tables of counts. A combination that they leave out has a count of zero, but no one may be counted twice."""

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.time import INSTANT
from .table import DataTable, ReadTable, interval


def refuse_overlaps(table: DataTable, dimension: str | None, within: list[str]) -> None:
    """Refuse rows that agree in the columns `within` and whose bins of one dimension overlap."""
    frame = table.frame
    group = frame.groupby(within, observed=True).ngroup().to_numpy() if within else np.zeros(len(frame))
    starts, ends = (
        frame[f"{dimension}_{side}"].to_numpy() if dimension else np.zeros(len(frame)) for side in ("start", "end")
    )
    order = np.lexsort((ends, starts, group))
    first, second = order[:-1], order[1:]
    same_bin = (starts[first] == starts[second]) & (ends[first] == ends[second])
    clash = (group[first] == group[second]) & (same_bin | (starts[second] < ends[first] - INSTANT))
    if clash.any():
        pair = np.sort([first[clash][0], second[clash][0]])
        labels = ", ".join(f"{name}={frame[name].iloc[pair[0]]}" for name in within if name in table.attributes)
        bins = " and ".join(interval(starts[row], ends[row]) for row in pair.tolist())
        what = "these rows count the same people" if same_bin[clash][0] else f"{dimension}s {bins} overlap"
        raise table.error(f"{what}{labels and ' for ' + labels}. Each person belongs in one row.", frame.index[pair])


def refuse_included_ends(table: DataTable) -> None:
    """Bins such as 0 to 4 and 5 to 9 were written with their ends in them, and would leave every fifth age empty."""
    bins = table.frame[["age_start", "age_end"]].drop_duplicates().sort_values(["age_start", "age_end"])
    starts, ends = bins["age_start"].to_numpy(), bins["age_end"].to_numpy()
    if len(bins) > 1 and (starts[1:] - ends[:-1] == 1).all() and (ends - starts > 1).sum() > 1:
        cause = f"there is no row for ages {interval(ends[0], starts[1])}."
        raise table.error(f"{cause} Bins leave out their end, so add 1 to each 'age_end'.", bins.index[:2])


def periods_of(table: DataTable) -> tuple[Floats, Floats]:
    """The starts and ends of a table's periods, which must follow one another."""
    periods = table.frame.drop_duplicates(["year_start", "year_end"]).sort_values(["year_start", "year_end"])
    starts, ends = periods["year_start"].to_numpy(), periods["year_end"].to_numpy()
    if (starts == ends).any():
        raise table.error("a period has no length.", periods.index[starts == ends][:1])
    for n in np.flatnonzero(np.abs(starts[1:] - ends[:-1]) > INSTANT):
        both = f"{interval(starts[n], ends[n])} and {interval(starts[n + 1], ends[n + 1])}"
        fault = "leave a gap" if starts[n + 1] > ends[n] else "overlap"
        raise table.error(f"years {both} {fault}. Periods must follow one another.", periods.index[n : n + 2])
    return starts, ends


def over_years(table: ReadTable, year_edges: Floats) -> ReadTable:
    """Turn counts per year into counts for each period, cut at the run's reporting years and the table's."""
    frame = table.frame
    if "year" not in table.bins:
        frame = frame.assign(year_start=year_edges[0], year_end=year_edges[-1])
    starts, _ = periods_of(table.with_frame(frame))
    inner = [
        start
        for start in starts[1:]
        if year_edges[0] < start < year_edges[-1] and np.abs(year_edges - start).min() > INSTANT
    ]
    edges = np.union1d(year_edges, inner)
    periods = np.maximum(np.searchsorted(starts, edges[:-1] + INSTANT, side="right") - 1, 0)
    rows_of = [np.flatnonzero(frame["year_start"].to_numpy() == start) for start in starts]
    rows = [rows_of[period] for period in periods]
    sizes = [len(part) for part in rows]
    cells: pd.DataFrame = frame.iloc[np.concatenate(rows)].assign(
        year_start=np.repeat(edges[:-1], sizes), year_end=np.repeat(edges[1:], sizes)
    )
    return table.with_frame(cells.assign(value=cells["value"] * np.repeat(np.diff(edges).round(12), sizes)))


def cut_years(cells: DataTable, edges: Floats) -> DataTable:
    """The same people, in rows whose periods have none of these edges inside them."""
    frame = cells.frame
    for edge in edges:
        starts, ends = frame["year_start"].to_numpy(), frame["year_end"].to_numpy()
        if (inside := (starts + INSTANT < edge) & (edge < ends - INSTANT)).any():
            rows, before = frame[inside], (edge - starts[inside]) / (ends - starts)[inside]
            earlier = rows.assign(year_end=edge, value=rows["value"] * before)
            later = rows.assign(year_start=edge, value=rows["value"] - earlier["value"])
            frame = pd.concat([frame[~inside], earlier, later])
    return cells if frame is cells.frame else cells.with_frame(frame.sort_values("year_start", kind="stable"))
