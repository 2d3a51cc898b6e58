"""The words that statistical offices use for sexes, totals and the usual columns. See languages.toml."""

import re
import tomllib
import unicodedata
from collections.abc import Iterable
from functools import cache, lru_cache
from pathlib import Path

_TOTAL = re.compile(r"(grand |sub-? ?)?totals?\b.*|.*[ ,(]total\)?|both( sexes| genders)?( combined)?")
_ORIGIN = (r"from\to", "from/to", r"origin\destination", "origin/destination")
_UNIT = re.compile(
    r"(?<![a-z])(?:thousands|millions|per[ _](?:1[0, ]*00|thousand|mille))(?![a-z])"
    r"|'000|\b000s\b|\(000\)|\bx ?1[, ]?000\b|‰"
)
PLACES = ("region", "origin", "destination", "location", "geography", "geo", "area", "country", "province", "state")


@lru_cache(4096)
def plain(text: str) -> str:
    """In lower case, with single spaces and plain hyphens, and without accents or a closing footnote mark."""
    text = re.sub(r"(?<=[\w+])\s*(\*+|\([a-z1-9]\)|\[(note )?\w\w?\]|[¹²³])$", "", text.strip().lower())
    letters = "".join(char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char))
    return " ".join(re.sub("[\u2010-\u2015\u2212]", "-", letters.replace("\u2019", "'")).split())


@cache
def _languages() -> list[dict[str, str]]:
    return list(tomllib.loads(Path(__file__).with_name("languages.toml").read_text("utf-8")).values())


@cache
def words(meaning: str) -> frozenset[str]:
    """The words of all languages for a key of languages.toml, such as `female`, as `plain` gives them."""
    found = [language[meaning] for language in _languages() if meaning in language]
    return frozenset(plain(word) for word in ",".join(found).split(","))


def sex_of(label: str) -> str | None:
    word = plain(label).removesuffix(".")
    return next((sex for sex in ("female", "male") if word in words(sex)), None)


def is_total(label: str, column: str = "") -> bool:
    word = plain(label)
    if column == "sex" and word in words("both"):
        return True
    # A short word in capitals may be a region's code.
    is_code = column in PLACES and label in ("ALL", "SUM")
    return (word in words("total") or bool(_TOTAL.fullmatch(word))) and not is_code


@lru_cache(4096)
def usual_name(header: str) -> str | None:
    """`sex`, `age`, `year`, `origin` or `value`, for a header that means one of them."""
    if (text := plain(header)) in _ORIGIN:
        return "origin"
    if header.isascii() and len(text) < 3:
        # `år` is a year, but `AR` is Arkansas.
        return None
    for name in ("sex", "age", "year", "value"):
        bare = text
        if name == "age":
            bare = re.sub(r"^(five|5|single)[ -]year (?=age)", "", text)
            # Brackets may give the unit, which must be years.
            if (match := re.fullmatch(r"(.+?) ?\(([\w -]+)\)", bare)) and words("years") & set(match[2].split()):
                bare = match[1]
        if {re.sub("[ ._-]", mark, bare) for mark in " _"} & words(name):
            return name
    return None


def named_in(choices: Iterable[str]) -> set[str]:
    """The columns that the keys of an option such as `where` stand for."""
    return {usual_name(name) or column_name(name) for name in choices}


def unit_named(text: str, percent: bool = False) -> str:
    """The words in a title or a header that name a unit, if any.

    Percentages count only with `percent`, since titles often mention them without meaning the unit.
    """
    match = _UNIT.search(plain(text)) or (percent and re.search(r"%|per ?cent|(?<![a-z])pct(?![a-z])", plain(text)))
    return match[0] if match else ""


def is_edge(name: str) -> bool:
    """Whether a column is a side of a bin. In results, `population_start` is a number of people instead."""
    return name.endswith(("_start", "_end")) and name not in ("population_start", "population_end")


def is_dimension(name: str) -> bool:
    return name in PLACES or is_edge(name) or usual_name(name) in ("sex", "age", "year", "origin")


def closed_up(header: str) -> str:
    """A life table's `q x` or `L x`, whose x was a subscript, as `qx` or `Lx`."""
    return re.sub(r"^([adelmpqLT])\s+x$", r"\1x", header)


def column_name(header: object) -> str:
    text = unicodedata.normalize("NFC", " ".join(closed_up(str(header)).replace("\ufeff", "").split()).lower())
    return re.sub(r"[ .-](start|end|(?<=^birth.)time)$", r"_\1", re.sub(r"^(age|year)(start|end)$", r"\1_\2", text))
