"""Labels that are sums of others, such as Canada, the Atlantic provinces or the code 0, though no word says so."""

import math
from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Integers
from ...core.errors import listing
from ...spec.source import Source
from ..labels.vocabulary import PLACES, named_in
from ..table import ReadTable
from ..tidying.totals import NEARLY, groups_of
from .omissions import Omission

# Published totals and their parts are rounded separately, so they may differ by this share.
_ROUNDING = 1e-4
# Fewer different counts than this can match by chance, or because they are made up.
_FEWEST_COUNTS = 6
_MOST_LEVELS = 20
_TWICE = "so people would be counted twice."


def hidden_total(table: ReadTable, source: Source) -> Omission | None:
    """Counts in which a label is the sum of all the others, of those listed next to it, or of a lower level."""
    frame, values = table.frame, table.frame["value"].to_numpy()
    columns = {name: pd.factorize(frame[name]) for name in table.attributes if name not in table.measures - {"region"}}
    if "age" in table.bins and len(frame.drop_duplicates(["age_start", "age_end"])) == frame["age_start"].nunique():
        codes, starts = pd.factorize(frame["age_start"])
        columns["age"] = codes, pd.Index([f"{start:g}" for start in starts])
    columns = {name: column for name, column in columns.items() if len(column[1]) > 1}
    listed, doubt = named_in(source.where), None
    for name in sorted(columns, key=lambda name: (name not in PLACES, -len(columns[name][1]))):
        codes, labels = columns[name]
        # Columns such as a place's code or level, which follow from the label.
        describing = {
            other: of_label
            for other in columns.keys() - {name, "age"}
            if name != "age" and (of_label := _of_each_label(codes, columns[other][0])) is not None
        }
        same = {name, *(other for other in describing if len(columns[other][1]) == len(labels))}
        if len(labels) < 3 or same & listed:
            continue
        sums = np.bincount(codes, values).astype(float)
        counts = _by_cell(table, [name, f"{name}_start", f"{name}_end", *describing], codes, len(labels))
        for other in sorted(describing.keys() - same - listed):
            if counts is not None and (levels := _levels(counts, describing[other])):
                whole, finest = columns[other][1][list(levels)]
                cause = f"the rows with {other} '{whole}' are sums of those with '{finest}', {_TWICE}"
                remedy = f"Add 'where: {{{other}: {_as_yaml([finest])}}}'. If they are not, list every {other} there."
                return Omission(table.error(f"{cause} {remedy}", frame.index[frame[other] == whole][:1]), refused=True)
        found = {} if counts is None or name == "destination" else _sums_cell_by_cell(counts, sums, name == "age")
        is_sure = bool(found) or name in ("region", "destination")
        found = found or _sum_of_the_rest(sums)
        if found and (is_sure or _fits(counts, found)):
            first, parts = next(iter(found.items()))
            whose = f"the other {name}s" if len(parts) == len(labels) - 1 else listing(labels[parts], 4)
            remedy = f"'without: {{{name}: {_as_yaml(labels[[*found]])}}}'"
            rest = np.setdiff1d(np.arange(len(labels)), [*found, *np.concatenate(list(found.values()))])
            if len(rest) and name not in PLACES and first == 0:
                # As "white alone or in combination" does, beside the races that make up everyone.
                everyone = f"'where: {{{name}: {_as_yaml(labels[parts])}}}'"
                overlap = f"since {listing(labels[rest], 4)} then overlap these"
                remedy = f"{everyone} if it is everyone, {overlap}, or else {remedy}"
            error = table.error(
                f"'{labels[first]}' is the sum of {whose}, {_TWICE} Add {remedy}. If it is no total, list the {name}s "
                "under 'where'.",
                frame.index[codes == first][:1],
            )
            # Shares of a half, three tenths and a fifth add up in this way too, but seldom have the code 0.
            if is_sure or name == "age" or labels[first].strip("0") == "":
                return Omission(error, refused=True)
            doubt = doubt or Omission(error, refused=False)
    return doubt


def _as_yaml(labels: Iterable[object]) -> str:
    texts = [f'"{label}"' if set(label) & set(",:[]{}#") else label for label in map(str, labels)]
    return texts[0] if len(texts) == 1 else f"[{', '.join(texts)}]"


def _of_each_label(codes: Integers, others: Integers) -> Integers | None:
    """Each label's code in another column, if it has only one there."""
    of_label = np.zeros(codes.max() + 1, dtype=np.int64)
    of_label[codes] = others
    return of_label if np.array_equal(of_label[codes], others) else None


def _by_cell(table: ReadTable, own: list[str], codes: Integers, size: int) -> Floats | None:
    """The counts of each label in each combination of the other columns, unless most of those are absent."""
    frame = table.frame
    cells = groups_of(frame, [other for other in frame.columns if other not in (*own, "value", *table.measures)])
    width = int(cells.max()) + 1
    if size * width > 4 * len(frame):
        return None
    return (
        np.bincount(codes * width + cells, frame["value"].to_numpy(), size * width).astype(float).reshape(size, width)
    )


def _levels(counts: Floats, level_of: Integers) -> tuple[int, int] | None:
    """A level such as shires, and the finest level that has the same people, in whatever order they are listed."""
    sizes = np.bincount(level_of)
    if len(sizes) > _MOST_LEVELS:
        return None
    finest = int(sizes.argmax())
    parts = counts[level_of == finest]
    for level in np.flatnonzero(sizes < sizes[finest]).tolist():
        total = counts[level_of == level].sum(axis=0)
        # The finest level must hold everyone, or to choose it would lose people.
        holds_all = np.bincount(level_of, counts.sum(axis=1)).max() <= (1 + _ROUNDING) * parts.sum() + parts.size / 2
        is_exact = np.array_equal(total, parts.sum(axis=0)) and (total % 10).any() and total.sum() > 100
        if holds_all and (is_exact or _is_sum(total, parts)):
            return level, finest
    return None


def _fits(counts: Floats | None, found: dict[int, Integers]) -> bool:
    """Whether a label that has as many people as the rest has so in every cell too."""
    ((label, parts),) = found.items()
    return counts is not None and bool(np.allclose(counts[label], counts[parts].sum(axis=0), _ROUNDING, len(parts) / 2))


def _sum_of_the_rest(sums: Floats) -> dict[int, Integers]:
    largest, rest = sums.max(), sums.sum() - sums.max()
    if largest <= 100 or abs(largest - rest) > _ROUNDING * largest:
        return {}
    # Numbers such as 500, 300 and 200 are made up, and add up by chance. Those that an office rounds have more digits.
    if not largest % 50 and largest <= 1000 * math.gcd(*map(round, sums.tolist())):
        return {}
    return {int(sums.argmax()): np.delete(np.arange(len(sums)), sums.argmax())}


def _sums_cell_by_cell(counts: Floats, sums: Floats, only_of_all: bool) -> dict[int, Integers]:
    """The labels that are sums of others in every cell, each with its parts.

    Subtotals are found first and set aside, and the search is repeated for the totals above them.
    """
    found: dict[int, Integers] = {}
    while True:
        left = np.setdiff1d(np.arange(len(sums)), list(found))
        level = {
            label: parts
            for label, parts in _candidates(left, sums)
            if (len(parts) == len(sums) - 1 or not only_of_all) and _is_sum(counts[label], counts[parts])
        }
        if found and not level:
            # Among other totals, a shire of one town shows as the same counts twice.
            level = {
                upper: np.array([lower])
                for upper, lower in pairwise(left.tolist())
                if np.array_equal(counts[upper], counts[lower]) and len(np.unique(counts[upper])) >= _FEWEST_COUNTS
            }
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
