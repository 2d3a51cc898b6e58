"""A run's accounts beside their expected values."""

import math
from pathlib import Path
from statistics import NormalDist

import numpy as np
import pandas as pd
from loguru import logger

from ...core.arrays import Floats
from ...core.errors import DemariumError
from ...model.instance import Instance
from ...results.tables.accounts import SplitAccounts
from ...results.tables.dimensions import MARGIN
from .solution import solve

_FLOWS = ("births", "deaths", "immigrants", "emigrants", "moves_in", "moves_out")
_STOCKS = ("population_end", "person_years")
# The chance that a sound run has any flag at all.
_FALSE_ALARM = 0.01
# The share by which the solution itself may be off.
_ACCURACY = 1e-3
# Sub-samples say little about a cell with fewer simulants than this.
_FEW = 100


class Verification:
    """It solves the model at once, so one that cannot be solved is refused before the run."""

    def __init__(self, model: Instance) -> None:
        if taken := model.tables.get("verification"):
            with taken.blamed("name"):
                raise DemariumError("--verify writes a table of that name. Choose another.")
        # The solution goes first, since its refusal says more.
        self._model, self._expected = model, solve(model, tables=False)["accounts"]
        for owner in [item.owner for item in model.events.censuses] + [item.owner for item in model.events.alignments]:
            raise owner.error(
                "it ties lives together, so one run cannot tell its Monte Carlo error, which --verify needs. "
                "Use 'method: expected'."
            )
        self._strata = [name for name in ("sex", "region") if name in self._expected]
        self.recorder = SplitAccounts(model, "verification", margins=True)
        if self.recorder.subsamples < 2:
            raise DemariumError("the accounts are too large for the standard errors that --verify needs.")

    def table(self, accounts: pd.DataFrame) -> pd.DataFrame:
        """A row for each measure in each cell and margin. Call it after the run has given its tables."""
        if self.recorder.frame is None or len(accounts) != len(self._expected):
            raise DemariumError("only a run that has reached its end can be verified.")
        errors, simulated, expected = self.recorder.frame, self._with_margins(accounts), self._with_margins(None)
        labels = errors[["year_start", "year_end", *self._strata]].astype(object)
        margins = (labels.drop(columns="year_end") == MARGIN).to_numpy()
        level = np.unique(margins, axis=0, return_inverse=True)[1].ravel()
        measures = [name for name in simulated if simulated[name].any() or expected[name].any()]
        # Each measure and kind of margin has an equal part of the chance, so that totals are held to a closer limit.
        chances = _FALSE_ALARM / (max(len(measures), 1) * (level.max() + 1) * np.bincount(level))
        limits = np.array([_limit(chance, self.recorder.subsamples - 1) for chance in chances])[level]
        parts = []
        for name in measures or _STOCKS:
            measured = errors.reindex(columns=[f"{name}_se"], fill_value=0).to_numpy(dtype=float)[:, 0]
            se = self._standard_errors(name, measured, simulated[name], expected)
            flagged = np.abs(simulated[name] - expected[name]) > limits * se + _ACCURACY * expected[name]
            columns = {"simulated": simulated[name], "expected": expected[name], "se": se, "flagged": flagged}
            parts.append(labels.assign(measure=name, **columns))
        table = pd.concat(parts, ignore_index=True)
        _summarise(table, self._strata)
        return table

    def _standard_errors(self, name: str, measured: Floats, simulated: Floats, expected: dict[str, Floats]) -> Floats:
        weight = self._model.unit_weight
        larger = np.maximum(simulated, expected[name])
        least = np.where(larger < _FEW * weight, np.sqrt(weight * np.maximum(larger, weight)), weight)
        return np.maximum(measured, least)

    def _with_margins(self, accounts: pd.DataFrame | None) -> dict[str, Floats]:
        """Each measure in the order of a table's rows, in which a margin comes last."""
        accounts = self._expected if accounts is None else accounts
        shape = [accounts[name].nunique() for name in ("year_start", *self._strata)]
        found = {}
        for name in (*_FLOWS, *_STOCKS):
            values = accounts[name].to_numpy(dtype=float).reshape(shape)
            for axis in range(len(shape)):
                is_last = axis == 0 and name == "population_end"
                values = np.concatenate([values, values[-1:] if is_last else values.sum(axis, keepdims=True)], axis)
            found[name] = values.ravel()
        return found


def refuse_flags(path: Path) -> None:
    """Raise if the verification that was written there has a flagged cell."""
    flags = pd.read_csv(path, usecols=["flagged"])["flagged"]
    if flags.any():
        raise DemariumError(f"the verification flagged {flags.sum():,} of {len(flags):,} cells. They are in {path}.")


def _limit(chance: float, freedom: int) -> float:
    """The value of Student's t that is passed with this chance on either side, by Wallace's approximation."""
    normal, freedom = -NormalDist().inv_cdf(chance / 2), max(freedom, 2)
    return math.sqrt(freedom * math.expm1(normal**2 / (freedom - 0.5)))


def _summarise(table: pd.DataFrame, strata: list[str]) -> None:
    flagged = table[table["flagged"]]
    if flagged.empty:
        logger.info("Verified: all {:,} cells are within Monte Carlo error of the noise-free solution.", len(table))
        return
    gaps = (flagged["simulated"] - flagged["expected"]) / flagged["se"]
    worst = flagged.iloc[int(gaps.abs().to_numpy().argmax())]
    cell = ", ".join(f"{name.removesuffix('_start')}={worst[name]}" for name in ("year_start", *strata))
    logger.warning(
        "{:,} of {:,} cells are beyond Monte Carlo error of the noise-free solution, in {}. The worst is {} for {}: "
        "{:,.1f} simulated and {:,.1f} expected, {:.1f} standard errors apart.",
        len(flagged), len(table), ", ".join(flagged["measure"].unique()), worst["measure"], cell, worst["simulated"],
        worst["expected"], gaps.abs().max(),
    )  # fmt: skip
