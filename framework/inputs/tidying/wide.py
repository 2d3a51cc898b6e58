"""Wide tables, with sexes, years, ages or destinations across the top, turned into a row for each value."""

import re
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from ...core.errors import listing, suggest
from ...core.numerals import MISSING, is_number
from ...spec.source import Source
from ..labels.ages import age_bins, is_age
from ..labels.cells import as_text, cell_text, filled, relabelled
from ..labels.periods import is_date, is_period
from ..labels.vocabulary import column_name, is_dimension, is_total, sex_of, usual_name
from ..table import LeftOut, ReadTable

_Headers = dict[str, tuple[str, ...]]
_MEASURE = re.compile("value|count|pop|population|people|persons|deaths|births|rate|mx|qx|asfr", re.IGNORECASE)
# Where a header's words meet: `PopMale`, `F0-4`, `85+H`, `popfemale`.
_JOINT = re.compile(
    r"\s+|(?<=[a-z])(?=[A-Z])|(?<=^[FMHWfm])(?=\d+[-_+])|(?<=[\d+])(?=[FMHWT]$)"
    r"|(?<=[a-z])(?<!fe)(?<!Fe)(?=(fe)?males?$|total$)"
)


def lengthened(table: ReadTable, source: Source) -> tuple[ReadTable, str | None]:
    """The table with its values in one column, and that column's name if the table was wide."""
    headers = {name: table.reading.headers.get(name, (name,)) for name in table.frame.columns}
    across = {name: labels for name, labels in headers.items() if len(labels) > 1}
    if column_name(source.value or "value") in table.frame and not source.across:
        return table, None
    across = across or _across(table, {name: labels[0] for name, labels in headers.items()}, source)
    if not across:
        return table, None
    levels, measure = _level_names(table, across, source)
    stubs = [name for name in headers if name not in across]
    if measure is not None:
        across = _one_measure(table, across, measure, source)
        table.reading.measure = max(labels[measure] for labels in across.values())
    for name in set(levels.values()).intersection(stubs):
        raise table.error(f"'{name}' is both a column and across the top. Say what is across the top with 'across:'.")
    frame, count = table.frame, len(across)
    long = frame[stubs].astype("category").iloc[np.repeat(np.arange(len(frame)), count)]
    columns = {
        name: as_text(pd.Series([labels[level] for labels in across.values()]))[np.tile(np.arange(count), len(frame))]
        for level, name in levels.items()
    }
    cells = frame[list(across)]
    numeric = all(map(pd.api.types.is_numeric_dtype, cells.dtypes))
    long = long.assign(**columns, value=cells.to_numpy(dtype=float if numeric else object).ravel())
    table.reading.notes.append(f"Across the top: {listing(levels.values())}.")
    return table.with_frame(_without_diagonal(long)), "value"


def _across(table: ReadTable, headers: dict[str, str], source: Source) -> _Headers:
    """The columns of values under a header of one row."""
    chosen = {column_name(name) for name in (*source.where, *source.without, *source.labels)}
    free = {name: label for name, label in headers.items() if not is_dimension(name) and name not in chosen}
    totals: _Headers = {name: (label,) for name, label in free.items() if is_total(label, "sex")}
    stated = column_name(source.across[0]) if source.across else None
    if stated in (None, "sex") and "sex" not in headers:
        parts = {name: found for name, label in free.items() if (found := _sex_and_rest(label))}
        sexes = {sex_of(sex) for sex, _ in parts.values()} - {None}
        # A lone column called `k` or `w` is more likely a measure than the women.
        is_plain = all(not rest and sex.lower() not in "kwh" for sex, rest in parts.values())
        if len(sexes) == 2 or (sexes and is_plain and len(parts) == len(free)):
            if source.value is None:
                _refuse_strays(table, list(free), parts, totals, "sex")
            rests = {rest.lower() for sex, rest in parts.values() if sex_of(sex)}
            return {name: found[: 1 + (rests != {""})] for name, found in parts.items()}
    if "origin" not in headers and (
        stated == "age" or any(re.fullmatch(r"X0|X\d?[05]\.\d?[49]?", x) for x in free.values())
    ):
        free = {name: _age_from_r(label) for name, label in free.items()}
    # A spreadsheet makes dates of some ages, so dates are years only where they cannot be several ages.
    has_ages = stated == "age" or (stated is None and len(set(age_bins(free.values()).values())) > 1)
    for kind, fits in (("year", lambda label: is_period(label) or (is_date(label) and not has_ages)), ("age", is_age)):
        matching: _Headers = {name: (label,) for name, label in free.items() if fits(label)}
        taken = kind in headers or f"{kind}_start" in headers
        codes = kind == "age" and "origin" in headers and all(name.isdecimal() for name in matching)
        if matching and (stated == kind or (stated is None and not taken and not codes)):
            _refuse_strays(
                table, [name for name in headers if name in matching or name in free], matching, totals, kind
            )
            return {name: (label,) for name, label in free.items() if name in matching or name in totals}
    dated = {name: re.fullmatch(r"(\D+?)[ _.]?((?:19|20|21)\d\d)", label) for name, label in free.items()}
    if stated in (None, "year") and "year" not in headers and sum(map(bool, dated.values())) > 1:
        return {name: (match[1], match[2]) for name, match in dated.items() if match}
    if stated in (None, "age") and not {"age", "age_start"} & set(headers) and (aged := _after_a_word(free, stated)):
        _refuse_strays(table, list(free), aged, totals, "age")
        return aged | {name: (next(iter(aged.values()))[0], *labels) for name, labels in totals.items()}
    origins = _origins(table)
    if stated or origins.keys() & free.values():
        return {name: (origins.get(label, label),) for name, label in free.items() if _holds_values(table.frame[name])}
    return {}


def _after_a_word(headers: dict[str, str], stated: str | None) -> _Headers:
    """`pop_0_4` as a measure and an age group. Another word, as in `parity 0-1`, needs `across: age`."""
    split = [x for label in headers.values() if (x := re.fullmatch(r"(\D+?)[ _.]?(\d.*)", label)) and is_age(x[2])]
    if len(split) < 2 or len({match[1] for match in split}) > 1:
        return {}
    word, ages = split[0][1], [match[2] for match in split]
    # `pop_1` and `pop_2` may be anything. So many as `pop_0` to `pop_40` are ages.
    are_clear = not all(map(str.isdecimal, ages)) or (min(map(int, ages)) <= 15 and max(map(int, ages)) >= 40)
    if not (stated or (are_clear and _MEASURE.fullmatch(word))):
        return {}
    rests = {name: x.removeprefix(word).lstrip(" _.") for name, x in headers.items() if x.startswith(word)}
    rests |= {name: x.removesuffix(word).rstrip(" _.") for name, x in headers.items() if x.endswith(word)}
    return {
        name: (word, rest)
        for name, rest in rests.items()
        if is_total(rest, "age") or (is_age(rest) and headers[name].startswith(word))
    }


def _origins(table: ReadTable) -> dict[str, str]:
    """Each origin under the headers that it may have as a destination. R makes New.York of New York, and X01 of 01."""
    labels = list(as_text(table.frame["origin"]).categories) if "origin" in table.frame else []
    in_r = {"X" * (not label[:1].isalpha()) + re.sub(r"\W", ".", label): label for label in labels}
    return (in_r if len(in_r) == len(labels) else {}) | {label: label for label in labels}


def _age_from_r(header: str) -> str:
    """R makes X0.4 of 0-4, and X85. of 85+."""
    match = re.fullmatch(r"X(\d+)(?:(\.)(\d*))?", header)
    return header if not match else match[1] + (f"-{match[3]}" if match[3] else "+" * bool(match[2]))


def _refuse_strays(table: ReadTable, names: list[str], found: Collection[str], totals: _Headers, kind: str) -> None:
    """A column of numbers among or after the ages, such as `Unknown`, holds people who would go uncounted."""
    for name in names[names.index(next(iter(found))) :]:
        cells = table.frame[name]
        if name not in found and name not in totals and _holds_values(cells) and filled(cells).any():
            kinds = "sexes" if kind == "sex" else f"{kind}s"
            raise table.error(f"the {kinds} are across the top, but '{name}' is not one. Rename it, or 'ignore' it.")


def _sex_and_rest(label: str) -> tuple[str, str] | None:
    """`male_2020` as `male` and `2020`. Words may also be joined, as in `PopMale` and `popfemale`."""
    if sex_of(label) or (is_total(label, "sex") and not re.search(r"\d", label)):
        return label, ""
    label = _JOINT.sub(" ", label)
    for pattern in (r"(?P<sex>[^\W\d_]+)[ _.,:-]+(?P<rest>.+)", r"(?P<rest>.+)[ _.,:(-](?P<sex>[^\W\d_]+)\)?"):
        if (match := re.fullmatch(pattern, label)) and (sex_of(match["sex"]) or is_total(match["sex"])):
            return match["sex"], match["rest"].strip(" _.,:-")
    return None


def _holds_values(column: pd.Series) -> bool:
    texts = [text for text in map(cell_text, column.iloc[:200]) if not MISSING.fullmatch(text)]
    return 2 * sum(map(is_number, texts)) >= len(texts)


def _level_names(table: ReadTable, across: _Headers, source: Source) -> tuple[dict[int, str], int | None]:
    """What each header row gives, and which of them, if any, names measures."""
    depth = len(next(iter(across.values())))
    if len(source.across) > depth:
        raise table.error(f"'across' has {len(source.across)} names, but the header has only {depth}.")
    levels, unknown = {}, []
    for level in range(depth):
        labels = {labels[level] for labels in across.values()}
        corner = table.reading.corner[level] if level < len(table.reading.corner) else ""
        if len(source.across) == depth:
            levels[level] = column_name(source.across[level])
        elif name := _kind([label for label in labels if label and not is_total(label, "sex")], table) or corner:
            levels[level] = usual_name(name) or column_name(name)
        else:
            unknown.append(level)
    stated = [name for name in map(column_name, source.across) if name not in levels.values()]
    levels |= {unknown.pop(0): name for name in stated[: len(unknown)]}
    if len(unknown) > 1 or len(set(levels.values()) - {"value"}) < len(levels):
        raise table.error("say what each row of its header gives, as with 'across: [region, sex]'.")
    return levels, unknown[0] if unknown else None


def _kind(labels: Sequence[str], table: ReadTable) -> str | None:
    if labels and all(map(sex_of, labels)):
        return "sex"
    are_dates = all(map(is_date, labels)) and len(set(age_bins(labels).values())) < 2
    if labels and (are_dates or all(map(is_period, labels))):
        return "year"
    are_ages = bool(labels) and all(map(is_age, labels))
    origins = set(as_text(table.frame["origin"]).categories) if "origin" in table.frame else set()
    # An `origin` may also be an ethnic one, whose few codes are among the ages from 0 to 100.
    if origins & set(labels) and not (are_ages and "0" in labels and len(labels) > 10 * len(origins)):
        return "destination"
    return "age" if are_ages else None


def _one_measure(table: ReadTable, across: _Headers, level: int, source: Source) -> _Headers:
    if source.value is None:
        # Leave out a column called only `Total`, as when it stands beside a caption that spans the sexes.
        across = {
            name: x for name, x in across.items() if not (is_total(x[level]) and x[level] == "".join(x))
        } or across
    measures = list(dict.fromkeys(labels[level] for labels in across.values() if labels[level]))
    bare = {name: labels for name, labels in across.items() if not labels[level]}
    others = {name: (*labels[:level], "", *labels[level + 1 :]) for name, labels in across.items() if labels[level]}
    if source.value is None and others and set(others.values()) <= set(bare.values()):
        # Each of these repeats a plain column with a further word, as `Male %` repeats `Male`.
        table.reading.notes.append(LeftOut(f"Left out the columns {listing(others)}."))
        return bare
    if source.value is None and len(measures) > 1:
        cause = f"its header has {listing(measures)}."
        raise table.error(f"{cause} Choose one with 'value:', or say what they are, as with 'across: region'.")
    if source.value is None:
        return across
    # Life tables have both lx and Lx.
    alike = [name for name in measures if name.lower() == source.value.lower()]
    if source.value not in measures and len(alike) != 1:
        raise table.error(f"its header has no '{source.value}'. {suggest(source.value, measures)}")
    wanted = source.value if source.value in measures else alike[0]
    return {name: labels for name, labels in across.items() if labels[level] == wanted}


def _without_diagonal(frame: pd.DataFrame) -> pd.DataFrame:
    """A matrix of moves often has a blank or a dash where the origin is the destination."""
    origin = "origin" if "origin" in frame else "region"
    if "destination" not in frame or origin not in frame:
        return frame
    blank = np.asarray(as_text(frame[origin]), dtype=object) == np.asarray(frame["destination"], dtype=object)
    values = as_text(frame["value"][blank])
    blank[blank] = relabelled(values, ["" if MISSING.fullmatch(text) else text for text in values.categories]) == ""
    return frame.loc[~np.asarray(blank, dtype=bool)]
