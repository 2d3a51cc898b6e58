"""Errors that a user can mend, and the wording they share."""

from collections.abc import Iterable
from contextlib import AbstractContextManager, nullcontext
from difflib import get_close_matches


class DemariumError(Exception):
    """A fault in a spec, its data or a component. The message says where, what, and how to mend it."""


class Problems:
    """Marks the parts of reading a model that can fail apart. This stops at the first; `simulate check` goes on."""

    goes_on = False

    def __init__(self) -> None:
        # The parts that have failed, and that others may miss.
        self.broken: set[str] = set()

    def apart(self, part: str = "", *, relies: bool = False) -> AbstractContextManager[None]:
        """`part` names what the body provides. One that `relies` on others may fail only because they have."""
        return nullcontext()


def listing(words: Iterable[object], most: int = 12) -> str:
    """Join words with commas, cutting a long list short."""
    texts = [str(word) for word in words]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def suggest(word: object, options: Iterable[str]) -> str:
    """A sentence that offers the nearest option, or lists them all if none is near."""
    by_lower_case = {option.lower(): option for option in sorted(options)}
    text = str(word).lower()
    near = get_close_matches(text, by_lower_case, n=1) or [
        option for option in by_lower_case if len(text) > 3 and text in option
    ]
    if near:
        return f"Did you mean '{by_lower_case[near[0]]}'?"
    return f"Choose from: {listing(by_lower_case.values())}." if by_lower_case else "There are none."
