"""What the sources of national figures share: finding a country by name, and the credit to the United Nations."""

import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from difflib import get_close_matches

from ...core.errors import DemariumError, listing
from .starter import Starter

CREDIT = (
    "Adapted from: United Nations, Department of Economic and Social Affairs, Population Division (2024). "
    "World Population Prospects 2024, medium variant. Licence: CC BY 3.0 IGO. "
    "The United Nations has not endorsed this adaptation."
)
END = 2050.5
# Where everyday English and the UN differ, so that either name serves with either source.
_OTHER_NAMES = {
    "ARE": ["UAE"],
    "BRN": ["Brunei"],
    "CIV": ["Ivory Coast"],
    "COD": ["DR Congo", "DRC", "Congo-Kinshasa"],
    "COG": ["Republic of the Congo", "Congo-Brazzaville"],
    "CPV": ["Cape Verde"],
    "CZE": ["Czech Republic"],
    "GBR": ["UK", "Britain", "Great Britain"],
    "HKG": ["Hong Kong", "China, Hong Kong SAR"],
    "KOR": ["South Korea", "Republic of Korea"],
    "LAO": ["Laos"],
    "MAC": ["Macao", "Macau", "China, Macao SAR"],
    "MDA": ["Moldova"],
    "MMR": ["Burma"],
    "NLD": ["Holland"],
    "PRK": ["North Korea", "Dem. People's Republic of Korea"],
    "PSE": ["Palestine", "State of Palestine"],
    "RUS": ["Russia"],
    "SWZ": ["Swaziland"],
    "SYR": ["Syria"],
    "TLS": ["East Timor"],
    "TUR": ["Turkey"],
    "TWN": ["Taiwan", "China, Taiwan Province of China"],
    "TZA": ["Tanzania"],
    "USA": ["United States", "US"],
    "VNM": ["Vietnam"],
}


class Countries(ABC):
    """`names` holds the spellings of each code, the usual one first, as `index` lists them."""

    index: str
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
        # Many names are a little alike. Whoever asks for Somalia does not mean Mali.
        codes = {text.strip(): code for code, texts in spellings.items() for text in texts}
        alike = near or [codes[text] for text in get_close_matches(wanted.strip(), codes, n=1, cutoff=0.8)]
        hint = "".join(f"Did you mean {self.names[code][0]} ({code})? " for code in alike)
        raise DemariumError(f"{self.index}: there is no country '{name}'. {hint}{self.remedy}")


def _spellings(code: str, names: Sequence[str]) -> set[str]:
    """Each name also serves without what it has in brackets, as in "Iran (Islamic Republic of)"."""
    texts = (code, *names, *_OTHER_NAMES.get(code, ()))
    return {_plain(form) for text in texts for form in (text, re.sub(r"\(.*\)", "", text))}


def _plain(name: str) -> str:
    """Words without case, accents, marks, "the" or "and", with a space on either side of each."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", name.casefold()) if not unicodedata.combining(c))
    words = re.findall(r"[^\W_]+", re.sub("['\u2019.]", "", letters))
    # A word alone may be a code: AND is Andorra.
    if len(words) > 1:
        words = ["saint" if word == "st" else word for word in words if word not in ("the", "and")]
    return f" {' '.join(words)} "
