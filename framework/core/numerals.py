"""Numbers as people write them: with decimal commas, thousands separators, and marks for what is missing."""

import re
from collections.abc import Iterable

NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf)", re.IGNORECASE | re.ASCII)
MISSING = re.compile(r"|\.{1,3}[a-z]?|…|:|[-\u2013\u2014]+|x|n/?a|n\.a\.|#n/a|#[a-z/0]+!|nan|null|\*+", re.IGNORECASE)
# How R, pandas, Stata, SAS, SPSS, Excel and SQL write an empty cell. Unlike a dash or an x, it is never a number.
NO_VALUE = r"NA|NaN|nan|<NA>|#?N/A|n/a|NULL|#NULL!|\.[a-z]?"

_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'", "\xa0": " ", "\u202f": " ", "\u2009": " "})
_SIGNS |= {wide: chr(wide - 0xFEE0) for wide in range(0xFF0B, 0xFF1A)}  # Full-width digits and signs.
_WRITTEN = {
    decimal: re.compile(
        rf"(?P<whole>[-+]?(?:\d+|[1-9]\d{{0,2}}(?P<mark>[{group} '])\d{{3}}(?:(?P=mark)\d{{3}})*{lakhs}|(?=[.,]\d)))"
        rf"(?:[{decimal}](?P<part>\d*))?(?:e(?P<power>[-+]?\d{{1,4}}))? ?(?P<percent>%)?",
        re.IGNORECASE | re.ASCII,
    )
    for decimal, group, lakhs in ((".", ",", r"|[1-9]\d?(?:,\d\d)+,\d{3}"), (",", ".", ""))
}


def number(text: str, decimal: str) -> float | None:
    """The number that a text stands for under one decimal mark. `5%` is 0.05."""
    if text.lower().lstrip("+-") == "inf" and len(text) <= 4:
        return float(text)
    if not (match := _WRITTEN[decimal].fullmatch(text.translate(_SIGNS))):
        return None
    whole = re.sub(r"[., ']", "", match["whole"])
    return float(f"{whole}.{match['part'] or 0}e{int(match['power'] or 0) - 2 * bool(match['percent'])}")


def is_number(text: str) -> bool:
    return bool(NUMBER.fullmatch(text)) or number(text, ".") is not None or number(text, ",") is not None


def decimal_shown(texts: Iterable[str]) -> str | None:
    """The decimal mark of the first text that can be read in only one way."""
    for text in texts:
        if "." in text or "," in text:
            point, comma = number(text, "."), number(text, ",")
            if (point is None) != (comma is None):
                return "." if comma is None else ","
    return None
