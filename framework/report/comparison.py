"""All that the page needs to set scenarios side by side."""

import json
from typing import Any

import numpy as np

from . import charted_tables, fans
from .numbers import listed
from .run_folder import RunFolder
from .scenario_folder import ScenarioFolder
from .scenario_series import ScenarioSeries
from .series import series

_MOST_YEARS, _MOST_NUMBERS = 11, 200_000
_MOST_LIVES = 1500
_Content = dict[str, Any]
_NO_FAMILY: _Content = {"size": 0, "members": []}


def comparison(folder: ScenarioFolder) -> _Content:
    design, curves = folder.design, ScenarioSeries(folder)
    samples = [(json.loads(run.sample_json) or {}).get("sample") for run in folder.runs]
    room = _MOST_NUMBERS // len(samples)
    immigrate = [any(series(run.tables["accounts"])["immigrants"][0]) for run in folder.runs]
    return {
        "names": curves.names,
        "size": len(design.scenarios),
        "reference": design.reference,
        "failed": [[item.name, folder.merged.shortened(item.error)] for item in design.failed],
        "replicates": len(design.replicates),
        "intervals": design.intervals,
        "partly_paired": design.partly_paired,
        "lives_interact": folder.merged.metadata.lives_interact,
        "folders": [scenario.folder for scenario in design.scenarios[: len(curves.names)]],
        "areas": curves.areas,
        "measures": curves.measures(),
        "draws": len({replicate.input_draw for replicate in design.replicates}),
        "fan_pyramids": fans.pyramids(folder.ages, curves.names, curves.areas),
        "spread": fans.spread(folder.derived.get(f"summaries/{fans.SPREAD}"), curves.names, curves.areas),
        "pyramids": [_pyramids(run, sample, room) for run, sample in zip(folder.runs, samples, strict=True)],
        "families": _families([sample["families"] if sample else [] for sample in samples], immigrate),
    }


def _pyramids(run: RunFolder, sample: _Content | None, room: int) -> list[_Content]:
    """From the run's table, and from its sample for the regions that the table lacks."""
    found = []
    if counted := charted_tables.pyramids(run.tables, series(run.tables["accounts"])):
        found.append(counted)
    if sample and not (counted and set(counted["areas"]) >= set(sample["areas"])):
        found.append(sample["pyramids"] | {"areas": sample["areas"], "share": sample["share"]})
    return [_reduced(pyramids, room // len(found)) for pyramids in found]


def _reduced(pyramids: _Content, room: int) -> _Content:
    """Five-year age groups, a few of the years, and the regions that there is room for."""
    years, ages = charted_tables.evenly(len(pyramids["years"]), _MOST_YEARS), np.array(pyramids["ages"])
    fives = np.flatnonzero(ages % 5 == 0)
    people = np.add.reduceat(np.array(pyramids["people"], dtype=float)[:, years], fives, axis=3)
    people = people[: max(room // people[0].size, 1)]
    return {
        "areas": pyramids["areas"][: len(people) - 1],
        "years": [pyramids["years"][n] for n in years],
        "ages": listed(ages[fives]),
        "sexes": pyramids["sexes"],
        "people": listed(people, 7),
        "table": pyramids.get("table"),
        "share": pyramids.get("share", 1),
    }


def _families(by_scenario: list[list[_Content]], immigrate: list[bool]) -> list[list[_Content | None]]:
    """The families that can be compared, under each scenario. Those whose lives differ come first.

    A family is None where it was not kept, and has no members where it is known never to live.
    """
    founded = [{family["members"][0]["id"]: family for family in families} for families in by_scenario]
    founders = {key: family["members"][0] for families in founded for key, family in families.items()}
    matched = []
    for key, founder in founders.items():
        absent = _NO_FAMILY if founder["entrance"] == "immigration" else None
        versions = [kept.get(key, None if some else absent) for kept, some in zip(founded, immigrate, strict=True)]
        if versions[0] and any(versions[1:]):
            matched.append(versions)

    matched.sort(key=_interest, reverse=True)
    # However little room there is, a family of immigrants has a place.
    immigrants = next(filter(_immigrates, matched), None)
    matched.sort(key=lambda versions: versions is not immigrants)
    lives = np.cumsum([len(_lives(versions)) for versions in matched])
    return sorted(matched[: int((lives <= _MOST_LIVES).sum())], key=_interest, reverse=True)


def _lives(versions: list[_Content | None]) -> list[_Content]:
    return [life for version in versions if version for life in version["members"]]


def _immigrates(versions: list[_Content | None]) -> bool:
    return bool(_lives(versions)[0]["entrance"] == "immigration")


def _interest(versions: list[_Content | None]) -> tuple[bool, bool, int]:
    """Whether the lives differ in more than their weights, whether all scenarios have them, and how much happens."""
    stories = [[life | {"weight": None} for life in version["members"]] for version in versions if version]
    events = max(sum(1 + len(life["moments"]) for life in story) for story in stories)
    return any(story != stories[0] for story in stories), all(versions), events
