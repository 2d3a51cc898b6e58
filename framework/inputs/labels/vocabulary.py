"""The words that statistical offices use for sexes, totals and the usual columns."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

_SEXES = {
    "female": "f female females woman women women+ girl girls w femme femmes femmes+ feminin frau frauen weiblich "
    "mujer mujeres femenino feminino mulheres femmine donne vrouwen kvinner kvinnor kvinder",
    "male": "m male males man men men+ boy boys h homme hommes hommes+ masculin mann manner mannlich hombre hombres "
    "masculino homens maschi uomini mannen menn",
}
_SEX_OF = {word: sex for sex, words in _SEXES.items() for word in words.split()}
_TOTAL = re.compile(
    r"(grand |sub-? ?)?totals?\b.*|.*[ ,(]total\)?|all|all (ages?|age groups|sexes|genders|persons|years|regions|areas)"
    r"|both( sexes| genders)?( combined)?|sum|ensemble|insgesamt|gesamt|zusammen|totale|totaal|totalt|ambos sexos|_t"
)
_COLUMNS = {
    "sex": "sex gender sexe sexo geschlecht sesso",
    "age": "age ages age_group age_groups agegroup agegrp age_band age_class age_years age_in_years age_of_mother "
    "mother's_age maternal_age age_last_birthday age_range groupe_d'age alter altersgruppe edad idade",
    "year": "year years period ref_date time time_period reference_period annee jahr ano anno jaar",
    "origin": r"from\to from/to origin\destination origin/destination",
    "value": "value obs_value valeur wert valor",
}
_UNIT = re.compile(
    r"(?<![a-z])(?:thousands|millions|per[ _](?:1[0, ]*00|thousand|mille))(?![a-z])"
    r"|'000|\b000s\b|\(000\)|\bx ?1[, ]?000\b|‰"
)
_COLUMN_OF = {word: column for column, words in _COLUMNS.items() for word in words.split()}
PLACES = ("region", "origin", "destination", "location", "geography", "geo", "area", "country", "province", "state")


@lru_cache(4096)
def plain(text: str) -> str:
    """In lower case, with single spaces and plain hyphens, and without accents or a closing footnote mark."""
    text = re.sub(r"(?<=[\w+])\s*(\*+|\([a-z1-9]\)|\[(note )?\w\w?\]|[¹²³])$", "", text.strip().lower())
    letters = "".join(char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char))
    return " ".join(re.sub("[\u2010-\u2015\u2212]", "-", letters).split())


def sex_of(label: str) -> str | None:
    return _SEX_OF.get(plain(label).removesuffix("."))


def is_total(label: str, column: str = "") -> bool:
    word = plain(label)
    if column == "sex" and word in ("t", "b", "persons", "people"):
        return True
    # A short word in capitals may be a region's code.
    return bool(_TOTAL.fullmatch(word)) and not (column in PLACES and label in ("ALL", "SUM"))


def usual_name(header: str) -> str | None:
    """`sex`, `age`, `year`, `origin` or `value`, for a header that means one of them."""
    words = re.sub(r"^(five|5|single)[ -]year (?=age)|(?<=[a-z]) ?\([\w -]*\byears?\b[a-z ]*\)$", "", plain(header))
    name = _COLUMN_OF.get(re.sub("[ .-]", "_", words))
    return name if name == "age" or words == plain(header) else None


def named_in(choices: Iterable[str]) -> set[str]:
    """The columns that the keys of an option such as `where` stand for."""
    return {usual_name(name) or column_name(name) for name in choices}


def unit_named(text: str, percent: bool = False) -> str:
    """The words in a title or a header that name a unit, if any.

    Percentages count only with `percent`, since titles often mention them without meaning the unit.
    """
    match = _UNIT.search(plain(text)) or (percent and re.search(r"%|per ?cent|(?<![a-z])pct(?![a-z])", plain(text)))
    return match[0] if match else ""


def is_dimension(name: str) -> bool:
    return name in PLACES or name.endswith(("_start", "_end")) or usual_name(name) in ("sex", "age", "year", "origin")


def column_name(header: object) -> str:
    text = unicodedata.normalize("NFC", " ".join(str(header).replace("\ufeff", "").split()).lower())
    return re.sub(r"[ .-](start|end|(?<=^birth.)time)$", r"_\1", re.sub(r"^(age|year)(start|end)$", r"\1_\2", text))
