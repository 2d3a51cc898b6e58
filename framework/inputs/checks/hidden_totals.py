"""Places that are sums of other places, such as Canada or the Atlantic provinces, though no label says so."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Integers
from ...core.errors import listing
from ...spec.source import Source
from ..labels.vocabulary import named_in
from ..table import ReadTable
from ..tidying.totals import NEARLY, groups_of

# Published totals and their parts are rounded separately, so they may differ by this share.
_ROUNDING = 1e-4
# Fewer different counts than this can match by chance, or because they are made up.
_FEWEST_COUNTS = 6


def refuse_hidden_total(table: ReadTable, source: Source) -> None:
    """Refuse counts in which a place is the sum of all the others, or of those listed just before or after it."""
    for name in sorted({"region", "destination"}.intersection(table.attributes) - named_in(source.where)):
        codes, places = pd.factorize(table.frame[name])
        if len(places) < 3:
            continue
        sums = np.bincount(codes, table.frame["value"].to_numpy()).astype(float)
        found = _sums_cell_by_cell(table, name, codes, sums) if name == "region" else {}
        found = found or _sum_of_the_rest(sums)
        if found:
            first, parts = next(iter(found.items()))
            whose = f"the other {name}s" if len(parts) == len(places) - 1 else listing(places[parts], 4)
            labels = [f'"{label}"' if set(label) & set(",:[]{}#") else label for label in map(str, places[[*found]])]
            left_out = labels[0] if len(labels) == 1 else f"[{', '.join(labels)}]"
            raise table.error(
                f"'{places[first]}' is the sum of {whose}, so people would be counted twice. Add "
                f"'without: {{{name}: {left_out}}}'. If it is no total, list the {name}s under 'where'.",
                table.frame.index[codes == first][:1],
            )


def _sum_of_the_rest(sums: Floats) -> dict[int, Integers]:
    largest, rest = sums.max(), sums.sum() - sums.max()
    if largest <= 100 or abs(largest - rest) > _ROUNDING * largest:
        return {}
    # Numbers such as 500, 300 and 200 are made up, and add up by chance. Those that an office rounds have more digits.
    if not largest % 50 and largest <= 1000 * math.gcd(*map(round, sums.tolist())):
        return {}
    return {int(sums.argmax()): np.delete(np.arange(len(sums)), sums.argmax())}


def _sums_cell_by_cell(table: ReadTable, name: str, codes: Integers, sums: Floats) -> dict[int, Integers]:
    """The places that are sums of others in every cell, each with its parts.

    Subtotals are found first and set aside, and the search is repeated for the totals above them.
    """
    frame = table.frame
    cells = groups_of(frame, [other for other in frame.columns if other not in (name, "value", *table.measures)])
    shape = (len(sums), int(cells.max()) + 1)
    if math.prod(shape) > 4 * len(frame):
        return {}
    counts = np.zeros(shape)
    np.add.at(counts, (codes, cells), frame["value"].to_numpy())
    found: dict[int, Integers] = {}
    while True:
        left = np.setdiff1d(np.arange(len(sums)), list(found))
        level = {place: parts for place, parts in _candidates(left, sums) if _is_sum(counts[place], counts[parts])}
        if not level:
            return dict(sorted(found.items()))
        found |= level


def _candidates(places: Integers, sums: Floats) -> Iterator[tuple[int, Integers]]:
    """Each place that may be a total, with the places whose people add up to nearly as many.

    Its possible parts are those listed just before it, those just after it, or all the rest.
    """
    running = np.append(0, np.cumsum(sums[places]))
    for n, place in enumerate(places.tolist()):
        own = sums[place]
        if own > 0 and abs(running[-1] - 2 * own) <= NEARLY * own:
            yield place, np.delete(places, n)
        for edge, target in ((n + 1, running[n + 1] + own), (n, running[n] - own)):
            above = int(running.searchsorted(target).clip(1, len(places)))
            end = above - (target - running[above - 1] < running[above] - target)
            if abs(end - edge) > 1 and abs(running[end] - target) <= NEARLY * own:
                yield place, places[min(edge, end) : max(edge, end)]


def _is_sum(total: Floats, parts: Floats) -> bool:
    """Whether `total` is the sum of `parts` in every cell, and not by coincidence.

    If all places have the same shape by age and sex, any place of the right size matches the sum. So the sum must fit
    far better than the parts' shapes agree.
    """
    misfit = np.abs(total - parts.sum(axis=0)).sum()
    if misfit > NEARLY * total.sum() + len(total) / 2 or len(np.unique(total)) < _FEWEST_COUNTS:
        return False
    alike = np.outer(parts.sum(axis=1), total / total.sum())
    unlikeness = np.linalg.norm(np.abs(parts - alike).sum(axis=1))
    # The margin is wider for few cells, which fit by chance more easily. The second limit allows for shapes that differ
    # only because counts were rounded to whole people.
    return bool(unlikeness > max(misfit * max(5, 200 / len(total)), len(total) * math.sqrt(len(parts))))
