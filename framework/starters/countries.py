"""What the sources of national figures share: finding a country by name, and the credit to the United Nations."""

import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from pathlib import Path

from demarium.errors import DemariumError, listing, suggest
from demarium.starters.starter import Starter

CREDIT = (
    "Adapted from: United Nations, Department of Economic and Social Affairs, Population Division (2024). "
    "World Population Prospects 2024, medium variant. Licence: CC BY 3.0 IGO. "
    "The United Nations has not endorsed this adaptation."
)
END = 2050.5
# Where everyday English and the UN differ, so that either name serves with either source.
_OTHER_NAMES = {
    "BRN": ["Brunei"],
    "CIV": ["Ivory Coast"],
    "COD": ["DR Congo", "DRC"],
    "CPV": ["Cape Verde"],
    "CZE": ["Czech Republic"],
    "GBR": ["UK"],
    "HKG": ["Hong Kong", "China, Hong Kong SAR"],
    "KOR": ["South Korea", "Republic of Korea"],
    "LAO": ["Laos"],
    "MAC": ["Macao", "Macau", "China, Macao SAR"],
    "MDA": ["Moldova"],
    "PRK": ["North Korea", "Dem. People's Republic of Korea"],
    "PSE": ["Palestine", "State of Palestine"],
    "RUS": ["Russia"],
    "SYR": ["Syria"],
    "TUR": ["Turkey"],
    "TWN": ["Taiwan", "China, Taiwan Province of China"],
    "TZA": ["Tanzania"],
    "USA": ["United States", "US"],
    "VNM": ["Vietnam"],
}


class Countries(ABC):
    """`names` holds the spellings of each code, the usual one first, as the file `index` lists them."""

    index: Path
    remedy = "A code such as KEN also serves."
    names: Mapping[str, Sequence[str]]

    @abstractmethod
    def starter(self, code: str) -> Starter: ...

    def find(self, name: str) -> str:
        """The code of a country, from a code or a whole name.

        Part of a name is only offered, never taken: "Africa" is not South Africa.
        """
        wanted = _plain(name)
        spellings = {code: _spellings(code, names) for code, names in self.names.items()}
        found = [code for code, texts in spellings.items() if wanted in texts]
        if len(found) == 1:
            return found[0]
        near = found or [code for code, texts in spellings.items() if any(wanted in text for text in texts)]
        options = listing(f"{self.names[code][0]} ({code})" for code in near)
        if len(near) > 1:
            raise DemariumError(f"{self.index}: '{name}' fits several countries. Choose from: {options}.")
        hint = f"Did you mean {options}?" if near else suggest(name, [names[0] for names in self.names.values()])
        raise DemariumError(f"{self.index}: there is no country '{name}'. {hint} {self.remedy}")


def _spellings(code: str, names: Sequence[str]) -> set[str]:
    """Each name also serves without what it has in brackets, as in "Iran (Islamic Republic of)"."""
    texts = (code, *names, *_OTHER_NAMES.get(code, ()))
    return {_plain(form) for text in texts for form in (text, re.sub(r"\(.*\)", "", text))}


def _plain(name: str) -> str:
    """Words without case, accents or marks, with a space on either side of each."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", name.casefold()) if not unicodedata.combining(c))
    return " {} ".format(" ".join(re.findall(r"[^\W_]+", re.sub("['\u2019.]", "", letters))))
