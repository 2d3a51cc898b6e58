"""Tables that have no column for sex, and say elsewhere that they are of women or of men."""

import re
from collections.abc import Iterator
from pathlib import PurePath

import pandas as pd

from ...spec.source import Source
from ..labels.cells import cell_text, distinct
from ..labels.vocabulary import PLACES, sex_of
from ..table import ReadTable

# As in the Isle of Man, Malé, Norway's currency, and the Scandinavian for "but".
_OTHER_SENSES = re.compile(r"\b(man|mann|mand|malé|nok)\b|, men\b(?= [a-zæøåäö]+ [a-zæøåäö])", re.IGNORECASE)
# A single letter is a sex only after the name of a measure, as in popF or mx_m, or in the HMD's fltper.
_LETTER = re.compile(
    r"(?:^|[^a-z])(?:pop|population|[mq]x|mort|mortality|deaths|mig|lt)[ _-]?([fm])(?![a-z])|\b([fm])ltper"
)


def with_named_sex(table: ReadTable, source: Source) -> ReadTable:
    """Give a table without sexes the one that its column of values, sheet, title or file speaks of.

    The first of these to speak of sexes decides, so a sheet of women may have a title that names both.
    """
    for place, text in _names(table, source):
        if len(sexes := _sexes_in(text)) > 1:
            break
        for sex in sexes:
            table.reading.named_sex = (
                f"{table.name}: it has no column 'sex', and its {place} {text[:80]!r} speaks of one, so it is read "
                f"for sex={sex} only. If it is meant for both sexes, add 'ignore: sex'."
            )
            return table.with_frame(table.frame.assign(sex=pd.Series(sex, table.frame.index, dtype="category")))
    return table


def _names(table: ReadTable, source: Source) -> Iterator[tuple[str, str]]:
    yield "column", table.reading.measure or source.value or ""
    for name in table.attributes:
        # A series such as "Mortality rate, adult, female". A column such as `child_sex` is about someone else.
        if name not in PLACES and "sex" not in name and len(labels := distinct(table.frame[name])[1]) == 1:
            yield "label", label if " " in (label := cell_text(labels[0])) else ""
    sheet = table.name.partition(", sheet ")[2].strip("'")
    yield "sheet", sex_of(sheet) or sheet if len(sheet) == 1 else sheet
    yield "title", " ".join(table.reading.titles)
    yield "file name", PurePath(source.member or "").name
    yield "file name", PurePath(source.data).name if isinstance(source.data, str) else ""


def _sexes_in(text: str) -> set[str]:
    spaced = _OTHER_SENSES.sub(" ", re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", text))
    words = re.findall(r"[^\W\d]{2,}", re.sub(r"(?i)\b(pop|mx|qx)(?=(fe)?male)", r"\1 ", spaced))
    sexes = {sex for word in words if (sex := sex_of(word))}
    sexes |= {sex for letters in _LETTER.findall(spaced.lower()) if (sex := sex_of("".join(letters)))}
    return {"female", "male"} if re.search(r"(?i)\bboth (sexes|genders)\b", spaced) else sexes
