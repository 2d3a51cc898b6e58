"""Arithmetic on tables of figures per year, which differ in their periods and attributes."""

import numpy as np
import pandas as pd

from demarium import Builder, DataSource, DataTable

from .attributes import people_have

PERIOD = ["year_start", "year_end"]


def per_year(builder: Builder, source: DataSource | DataTable) -> DataTable:
    """A table's figures in each stretch of the run, added up over ages, by those attributes that people have."""
    table = builder.data.load_flows(source)
    frame, kept = table.frame, []
    for name in table.attributes:
        labels, given = builder.population.get_categories(name), frame[name].astype(str)
        if labels and (unknown := ~given.isin(labels)).any():
            cause = f"no one has the {name} '{given[unknown].iloc[0]}'. Choose from: {', '.join(labels[:20])}."
            raise table.error(cause, frame.index[unknown][:1])
        if people_have(builder, name):
            kept.append(name)
        elif given.nunique() > 1:
            remedy = f"Choose its rows with 'where: {{{name}: ...}}', or remove it."
            raise table.error(f"it varies by '{name}', which people do not have. {remedy}")
    frame = frame.assign(value=frame["value"] / (frame["year_end"] - frame["year_start"]).round(12))
    frame = frame[[*PERIOD, *kept, "value"]].astype(dict.fromkeys(kept, str))
    return summed(table.with_frame(frame))


def summed(table: DataTable, over: str = "") -> DataTable:
    kept = [name for name in table.attributes if name != over]
    return table.with_frame(table.frame.groupby([*PERIOD, *kept])[["value"]].sum().reset_index())


def on_common_periods(first: DataTable, second: DataTable) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Two tables from `per_year`, each cut at the other's periods too."""
    edges = np.union1d(first.frame[PERIOD], second.frame[PERIOD])
    edges = edges[np.diff(edges, prepend=-np.inf) > 1e-9]
    periods = pd.DataFrame({"year_start": edges[:-1], "year_end": edges[1:]})

    def cut(frame: pd.DataFrame) -> pd.DataFrame:
        starts = np.unique(frame["year_start"])
        within = starts[np.searchsorted(starts, (edges[:-1] + edges[1:]) / 2) - 1]
        rows = frame.drop(columns="year_end").rename(columns={"year_start": "_within"})
        return periods.assign(_within=within).merge(rows, on="_within").drop(columns="_within")

    return cut(first.frame), cut(second.frame)


def share_out(births: DataTable, shares: DataTable) -> DataTable:
    """Split births by the attributes that only `shares` has, within those that both have."""
    whole, parts = on_common_periods(births, shares)
    common = [name for name in births.attributes if name in shares.attributes]
    parts = parts[parts["value"] > 0]
    parts = parts.assign(_share=parts["value"] / parts.groupby([*PERIOD, *common])["value"].transform("sum"))
    frame = whole.merge(parts.drop(columns="value"), on=[*PERIOD, *common], how="left")
    for _, row in frame[frame["_share"].isna() & (frame["value"] > 0)].iterrows():
        whose = "".join(f", {name}={row[name]}" for name in common)
        raise shares.error(f"it has nothing for the births of {row['year_start']:g}{whose}. Add a row above zero.")
    share = frame.pop("_share").fillna(0)
    return births.with_frame(frame.assign(value=frame["value"] * share))
