"""Households in microdata: who is whose partner and parent, and how many clones each household gets."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from demarium import DataTable, People

from .relatives import ADULT, YOUNGEST, Integers

# What each record gets: its own number, its household's, and those of its relatives' records or -1.
RECORD, HOME = "_survey_record", "_survey_household"
RELATIVES = {role: f"_survey_{role}" for role in ("partner", "mother", "father")}
_USUAL_GAP = 30
_WIDEST_GAPS = {"mother": 50, "father": 60}
_WIDEST_IN_COUPLE = 15


class Survey:
    """`columns` names the microdata's column for `household`, and for `person` and relatives if it has pointers."""

    def __init__(self, columns: Mapping[str, str]) -> None:
        self.columns = dict(columns)
        self.is_read = False

    def numbered(self, table: DataTable) -> DataTable:
        """With numbers in place of the households' names, of which there may be too many for a column."""
        frame = table.frame
        for key, name in self.columns.items():
            if name not in frame:
                raise table.error(f"families.{key} names the column '{name}', but there is none.")
        homes = _texts(frame[self.columns["household"]])
        if (homes == "").any():
            raise table.error(f"'{self.columns['household']}' is empty. Fill it in.", frame.index[homes == ""][:1])
        frame = frame.assign(**{HOME: pd.factorize(homes, sort=True)[0], RECORD: np.arange(len(frame))})
        if "region" in frame:
            first = frame.groupby(HOME)["region"].transform("first")
            if len(split := frame[frame["region"] != first]):
                cause = f"the household '{homes[split[RECORD].iloc[0]]}' is in two regions. Give each its own name."
                raise table.error(cause, split.index[:1])
        # A household has one weight, even if a member's own is 0.
        frame["value"] = frame.groupby(HOME)["value"].transform("mean")
        if "person" in self.columns:
            frame = frame.assign(**self._pointers(table.with_frame(frame)))
        return table.with_frame(frame.drop(columns=list({*self.columns.values()})))

    def cloned(self, records: DataTable, size: int | None) -> DataTable:
        """The records with their relatives and their `simulants`, who all have one weight."""
        self.is_read = True
        frame = records.frame.assign(**({} if "person" in self.columns else _guessed(records.frame)))
        _check_parents(records.with_frame(frame))
        unit = frame["value"].sum() / max(len(frame) if size is None else size, 1)
        regions = frame["region"].cat.codes if "region" in frame else 0
        members = frame.assign(place=regions).groupby(HOME)
        homes = members.agg(place=("place", "first"), size=("value", "size"), weight=("value", "first"))
        # Rounding a running sum keeps the households of each region and size to within one clone.
        weights = homes.sort_values(["place", "size"], kind="stable")["weight"]
        clones = pd.Series(np.diff(np.rint(weights.cumsum().to_numpy() / unit), prepend=0), weights.index)
        simulants = frame[HOME].map(clones).astype(np.int64)
        if size != 0 and not simulants.any():
            raise records.error("population_size is too small for a single household. Raise it.")
        weight = frame["value"].sum() / max(simulants.sum(), 1)
        return records.with_frame(frame.assign(simulants=simulants * (size != 0), value=simulants * weight))

    def _pointers(self, table: DataTable) -> dict[str, Integers]:
        frame, name = table.frame, self.columns["person"]
        people = pd.MultiIndex.from_arrays([frame[HOME], _texts(frame[name])])
        if people.has_duplicates:
            raise table.error(
                f"two people in a household have the same '{name}'.", frame.index[people.duplicated()][:1]
            )
        found = {column: np.full(len(frame), -1) for column in RELATIVES.values()}
        for role in (role for role in RELATIVES if role in self.columns):
            given = _texts(frame[self.columns[role]])
            places = people.get_indexer(pd.MultiIndex.from_arrays([frame[HOME], given]))
            wrong = ((places < 0) & ~np.isin(given, ["", "0"])) | (places == np.arange(len(frame)))
            if wrong.any():
                cause = f"'{self.columns[role]}' is {given[wrong][0]}, which is no one else in that household."
                raise table.error(f"{cause} Leave it empty, or 0, if there is no {role} there.", frame.index[wrong][:1])
            found[RELATIVES[role]] = np.where(given == "", -1, places)
        partners = found[RELATIVES["partner"]]
        if (lonely := (partners >= 0) & (partners[partners] != np.arange(len(frame)))).any():
            raise table.error("this person's partner does not point back to them.", frame.index[lonely][:1])
        return found


def in_clones(people: People) -> tuple[Integers, dict[str, Integers]]:
    """A key for each person's household, and the places of their relatives in the same clone of it, or -1."""
    records = np.asarray(people[RECORD])
    order = np.lexsort((people["id"], records))
    firsts = np.searchsorted(records[order], np.arange(records.max() + 1))
    clones = np.empty(len(records), np.int64)
    clones[order] = np.arange(len(records)) - firsts[records[order]]
    relatives = {}
    for role, column in RELATIVES.items():
        has = np.asarray(people[column]) >= 0
        relatives[role] = np.full(len(records), -1)
        relatives[role][has] = order[firsts[people[column][has]] + clones[has]]
    return np.asarray(people[HOME]) * (clones.max() + 1) + clones, relatives


def _texts(column: "pd.Series[str]") -> "np.typing.NDArray[np.object_]":
    """Numbers are written alike whether or not their column has gaps, and with or without leading zeros."""
    texts = column.astype(object).where(column.notna(), "").astype(str)
    return np.asarray(texts.str.replace(r"^0*(\d+)(\.0)?$", r"\1", regex=True), dtype=object)


def _check_parents(records: DataTable) -> None:
    frame = records.frame
    for role, sex in (("mother", "female"), ("father", "male")):
        children = frame[frame[RELATIVES[role]] >= 0]
        parents = frame.set_index(RECORD).loc[children[RELATIVES[role]]]
        if (older := children["age_start"].to_numpy() >= parents["age_start"].to_numpy()).any():
            raise records.error(f"this person is no younger than their {role}.", children.index[older][:1])
        if (other := (parents["sex"] != sex).to_numpy()).any():
            raise records.error(f"this person's {role} is not {sex}.", children.index[other][:1])


def _guessed(frame: pd.DataFrame) -> dict[str, Integers]:
    """Partners and parents from ages, sexes and, if there is one, the column `marital_status`."""
    married = frame["marital_status"].astype(str).str.lower() == "married" if "marital_status" in frame else False
    people = pd.DataFrame({"home": frame[HOME], "record": frame[RECORD], "age": frame["age_start"]})
    people = people.assign(female=frame["sex"] == "female", married=married)
    pairs = people.merge(people, on="home", suffixes=("", "_other")).query("record != record_other")
    pairs = pairs.assign(gap=pairs["age_other"] - pairs["age"], mixed=pairs["female"] != pairs["female_other"])
    partners = _couples(pairs, int(frame[RECORD].max()) + 1)
    pairs = pairs[(pairs["gap"] >= YOUNGEST) & (partners[pairs["record"]] != pairs["record_other"])]
    # Only one of a couple can be the child of others in the household.
    pairs = pairs[(partners[pairs["record"]] < 0) | (partners[pairs["record"]] > pairs["record"])]
    pairs = pairs.assign(doubt=(pairs["gap"] - _USUAL_GAP).abs()).sort_values(["doubt", "record_other"])
    mothers, fathers = np.full((2, len(partners)), -1)
    best = pairs[pairs["female_other"] & (pairs["gap"] <= _WIDEST_GAPS["mother"])].drop_duplicates("record")
    mothers[best["record"]] = best["record_other"]
    men = pairs[~pairs["female_other"] & (pairs["gap"] <= _WIDEST_GAPS["father"])]
    theirs = mothers[men["record"]]
    best = men[(theirs < 0) | (partners[theirs] == men["record_other"])].drop_duplicates("record")
    fathers[best["record"]] = best["record_other"]
    found = {"partner": partners, "mother": mothers, "father": fathers}
    return {RELATIVES[role]: values[frame[RECORD]] for role, values in found.items()}


def _couples(pairs: pd.DataFrame, count: int) -> Integers:
    could_be_child = np.zeros(count, bool)
    could_be_child[pairs["record"][pairs["gap"].between(YOUNGEST + 1, _WIDEST_GAPS["mother"])]] = True
    near = pairs["gap"].abs() <= _WIDEST_IN_COUPLE
    wed = pairs["married"] & pairs["married_other"] & (pairs["mixed"] | near)
    unwed = ~pairs["married"] & ~pairs["married_other"] & pairs["mixed"] & near
    unwed &= ~could_be_child[pairs["record"]] & ~could_be_child[pairs["record_other"]]
    unwed &= (pairs["age"] >= ADULT) & (pairs["age_other"] >= ADULT)
    options = pairs.assign(same=~pairs["mixed"], apart=pairs["gap"].abs())[(wed | unwed) & (pairs["gap"] >= 0)]
    options, partners = options.sort_values(["same", "apart", "record", "record_other"]), np.full(count, -1)
    while len(options):
        best = options.drop_duplicates("home")
        partners[best["record"]], partners[best["record_other"]] = best["record_other"], best["record"]
        options = options[(partners[options["record"]] < 0) & (partners[options["record_other"]] < 0)]
    return partners
