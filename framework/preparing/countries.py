"""What the sources of national figures share: finding a country by name, and the credit to the United Nations."""

import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from pathlib import Path

from demarium.errors import DemariumError, listing, suggest
from demarium.preparing.starter import Starter

CREDIT = (
    "Adapted from: United Nations, Department of Economic and Social Affairs, Population Division (2024). "
    "World Population Prospects 2024, medium variant. Licence: CC BY 3.0 IGO. "
    "The United Nations has not endorsed this adaptation."
)
END = 2050.5


class Countries(ABC):
    """`names` holds the spellings of each code, the usual one first, as the file `index` lists them."""

    index: Path
    remedy = "A code such as KEN also serves."
    names: Mapping[str, Sequence[str]]

    @abstractmethod
    def starter(self, code: str) -> Starter: ...

    def find(self, name: str) -> str:
        """The code of a country, from a code, a name, or whole words that only one name has."""
        wanted = _plain(name)
        spellings = {code: [_plain(text) for text in (code, *names)] for code, names in self.names.items()}
        found = [code for code, texts in spellings.items() if wanted in texts] or [
            code for code, texts in spellings.items() if any(wanted in text for text in texts)
        ]
        if len(found) == 1:
            return found[0]
        if found:
            options = listing(f"{self.names[code][0]} ({code})" for code in found)
            raise DemariumError(f"{self.index}: '{name}' fits several countries. Choose from: {options}.")
        hint = suggest(name, [names[0] for names in self.names.values()])
        raise DemariumError(f"{self.index}: there is no country '{name}'. {hint} {self.remedy}")


def _plain(name: str) -> str:
    """Words without case, accents or marks, with a space on either side of each."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", name.casefold()) if not unicodedata.combining(c))
    return " {} ".format(" ".join(re.findall(r"[^\W_]+", re.sub("['\u2019.]", "", letters))))
