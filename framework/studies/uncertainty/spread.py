"""How much of the variance between draws comes from each input, and how much from Monte Carlo noise."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ...core.arrays import Array, Floats
from ...report.fans import NOISE, UNEXPLAINED
from ...results.summaries import Replicated
from ...results.tables.jackknife import error_of
from .totals import ALL, Totals

# Without replicates, the noise is taken from the sub-samples of this many draws.
DRAWS_FOR_NOISE = 8
_MEASURES = ("population_end", "births", "deaths", "immigrants", "emigrants", "person_years")
_MOST_PATTERNS, _DRAWS_PER_TERM = 24, 5


def sources_of_spread(
    totals: Totals, drawn: Replicated | None, deviations: Sequence[Mapping[str, Array]] | None
) -> pd.DataFrame:
    """For the run as a whole, by region. `deviations` are the accounts' in a few draws, and None for a solution."""
    table, measures = totals.table, totals.table.outline.measures
    rows = np.flatnonzero((table.rows[["year_start", "sex"]] == ALL).all(axis=1))
    wanted = np.ix_(rows, np.array([measures.index(name) for name in _MEASURES]))
    outcomes = np.array([draw[wanted].ravel() for draw in table.by_draw()])
    variances = outcomes.var(axis=0, ddof=1)
    varies = np.sqrt(variances) > 1e-9 * np.abs(outcomes).max(axis=0)
    shares = input_shares(_inputs(drawn) if drawn else {}, outcomes[:, varies])
    if deviations is not None and (noise := _noise(totals, deviations)) is not None:
        left = 1 - sum(shares.values(), np.zeros(varies.sum()))
        # Both are estimates, and together they cannot be more than the whole.
        shares[NOISE] = np.minimum(noise[wanted].ravel()[varies] / variances[varies], left.clip(0))
    shares[UNEXPLAINED] = (1 - sum(shares.values(), np.zeros(varies.sum()))).clip(0)
    regions = table.rows["region"].iloc[rows] if "region" in table.rows else [ALL]
    labels = pd.MultiIndex.from_product([regions, _MEASURES], names=["region", "measure"]).to_frame(index=False)
    labels = labels.assign(sd=np.sqrt(variances))[varies]
    found: pd.DataFrame = pd.concat([labels.assign(source=source, share=share) for source, share in shares.items()])
    return found.sort_index(kind="stable")[["region", "measure", "source", "share", "sd"]].reset_index(drop=True)


def input_shares(inputs: Mapping[str, Floats], outcomes: Floats) -> dict[str, Floats]:
    """Each input's share of each outcome's variance. All are arrays by draw and column.

    Outcomes are regressed on the main patterns of each input. Correlated inputs share what they explain in common,
    by Johnson's relative weights. What so many terms would explain by chance is taken off.
    """
    size = len(outcomes)
    most = min(size // _DRAWS_PER_TERM // max(len(inputs), 1), _MOST_PATTERNS)
    terms = {name: _patterns(values, most) for name, values in inputs.items()} if most else {}
    if not sum(block.shape[1] for block in terms.values()):
        return {}
    left, sizes, right = np.linalg.svd(np.hstack([*terms.values()]), full_matrices=False)
    left, sizes, right = (left[:, sizes > 1e-8], sizes[sizes > 1e-8], right[sizes > 1e-8])
    fitted = right.T @ (left.T @ _standardised(outcomes))
    loadings = (right.T * sizes @ right) ** 2
    weights = loadings / loadings.sum(axis=0) @ fitted**2
    by_chance = (1 - weights.sum(axis=0)) / (size - 1 - len(sizes)) * len(sizes) / len(weights)
    parts = np.split(weights - by_chance, np.cumsum([block.shape[1] for block in terms.values()])[:-1])
    return {name: part.sum(axis=0).clip(0) for name, part in zip(terms, parts, strict=True)}


def _patterns(values: Floats, most: int) -> Floats:
    """The principal components of an input, and the square and cube of the first, for outcomes that bend."""
    directions, sizes, _ = np.linalg.svd(values - values.mean(axis=0), full_matrices=False)
    main = directions[:, sizes > 1e-9 * np.abs(values).max() * np.sqrt(values.size)]
    powers = [main[:, :1] ** power for power in (2, 3)]
    terms = np.hstack([main[:, :3], powers[0], main[:, 3:6], powers[1], main[:, 6:]])[:, :most]
    return np.asarray(np.linalg.qr(terms - terms.mean(axis=0))[0]) if terms.size else terms


def _standardised(values: Floats) -> Floats:
    centred = values - values.mean(axis=0)
    return np.asarray(centred / np.linalg.norm(centred, axis=0))


def _inputs(drawn: Replicated) -> dict[str, Floats]:
    """A row has a value or else a factor."""
    values, settings = np.nansum(drawn.by_draw(), axis=2), drawn.rows["setting"].to_numpy()
    return {name: values[:, settings == name] for name in dict.fromkeys(settings)}


def _noise(totals: Totals, deviations: Sequence[Mapping[str, Array]]) -> Floats | None:
    """The variance that chance gives the mean of one draw's replicates. None if lives interact and there is one."""
    table = totals.table
    if (each := len(table.values) // len(table.by_draw())) > 1:
        return np.asarray(table.values.reshape(-1, each, *table.values.shape[1:]).var(axis=1, ddof=1).mean(0) / each)
    # A model without regions keeps no sub-samples of moves.
    moved = [
        np.stack([item.get(name, 0 * item["deaths"]) for name in table.outline.measures], axis=-1)
        for item in deviations
        if item
    ]
    return np.mean([error_of(totals.summed(item.astype(float))) ** 2 for item in moved], axis=0) if moved else None
