"""Problems that are gathered, where a run would stop at the first."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from ..core.errors import DemariumError, Problems
from ..spec.config import InvalidSettings

# A fault between the rows of one table is the table's own, whatever else has failed.
_AT_ROWS = re.compile(r".*, rows \d+ and \d+: ")


class Gathered(Problems):
    """`certain` problems stand on their own. `doubtful` ones may only follow from those."""

    goes_on = True

    def __init__(self) -> None:
        super().__init__()
        self.certain: list[str] = []
        self.doubtful: list[str] = []

    @contextmanager
    def apart(self, part: str = "", *, relies: bool = False) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            cause = error
            while isinstance(cause.__cause__, Exception):
                cause = cause.__cause__
            # What failed to be set up leaves half-made objects, which others then trip over.
            tripped = relies and bool(self.certain) and isinstance(cause, AttributeError | AssertionError)
            if not tripped and not isinstance(error, DemariumError) and not (relies and self.broken):
                raise
            if not tripped and isinstance(error, DemariumError):
                for message in str(error).splitlines() if isinstance(error, InvalidSettings) else [str(error)]:
                    self._add(message, doubtful=relies and bool(self.broken) and not _AT_ROWS.match(message))
            if part:
                self.broken.add(part)

    def _add(self, message: str, doubtful: bool) -> None:
        # A fault in a file is met again without the name of its component, which stands on a later line.
        same = [old for old in (*self.certain, *self.doubtful) if message in (old, old.partition("\n")[0])]
        if not same:
            (self.doubtful if doubtful else self.certain).append(message)
        elif not doubtful and same[0] in self.doubtful:
            self.doubtful.remove(same[0])
            self.certain.append(same[0])
