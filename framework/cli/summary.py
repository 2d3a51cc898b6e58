"""The closing summary of a run or a solution."""

from pathlib import Path

import pandas as pd

_FLOWS = {
    "births": "Births",
    "deaths": "Deaths",
    "immigrants": "Immigrants",
    "emigrants": "Emigrants",
    "moves_in": "Moves",
}
_MOST_LINES = 30


def summary(accounts: pd.DataFrame, effort: str, folder: Path) -> str:
    by_scenario = _ranges if "population_end_median" in accounts and "all" in {*accounts["year_end"]} else _by_scenario
    lines = [by_scenario(accounts) if "scenario" in accounts else _totals(accounts)]
    lines.append(f"{effort}. Results are in {folder}")
    for kind, name in (("report", "report.html"), ("workbook", "report.xlsx")):
        if (folder / name).is_file():
            lines.append(f"The {kind} is {folder / name}")
    return "\n".join(lines)


def _totals(accounts: pd.DataFrame) -> str:
    start, end = accounts["year_start"].min(), accounts["year_end"].max()
    lines = {
        f"Population in {start:g}": accounts["population_start"][accounts["year_start"] == start].sum(),
        **{label: accounts[name].sum() for name, label in _FLOWS.items() if accounts[name].any()},
        f"Population in {end:g}": accounts["population_end"][accounts["year_end"] == end].sum(),
    }
    return "\n".join(f"{label:<22}{people:>16,.0f}" for label, people in lines.items())


def _ranges(totals: pd.DataFrame) -> str:
    whole = totals[(totals.filter(["year_end", "sex", "region"]) == "all").all(axis=1)].set_index("scenario")
    ends = whole[[f"population_end_{side}" for side in ("median", "lower", "upper")]].head(_MOST_LINES)
    width = max(len(name) for name in ("Scenario", *ends.index))
    lines = [f"{'Scenario':<{width}}{'Median final population':>26}   95% of the draws"]
    lines += [f"{name:<{width}}{mid:>26,.0f}   {low:,.0f} to {high:,.0f}" for name, mid, low, high in ends.itertuples()]
    return "\n".join(lines + [f"and {len(whole) - _MOST_LINES:,} more"] * (len(whole) > _MOST_LINES))


def _by_scenario(accounts: pd.DataFrame) -> str:
    last = accounts[accounts["year_end"] == accounts.groupby("scenario")["year_end"].transform("max")]
    people = last.groupby("scenario", sort=False)["population_end"].sum()
    width = max(len(name) for name in ("Scenario", *people.index[:_MOST_LINES]))
    lines = [f"{'Scenario':<{width}}{'Final population':>20}"]
    lines += [f"{name:<{width}}{size:>20,.0f}" for name, size in people.head(_MOST_LINES).items()]
    return "\n".join(lines + [f"and {len(people) - _MOST_LINES:,} more"] * (len(people) > _MOST_LINES))
