"""One replicate of one scenario, and the folder in which it waits for the others."""

import json
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import pandas as pd

from ...core.arrays import Array
from ...core.errors import DemariumError, suggest
from ...core.writers import write_parquet
from ...model.instance import Instance
from ...model.specification import Specification
from ...results.log import Log
from ...results.summaries import Outline
from ...results.tables.measures import Tally
from ...spec.yaml_reader import read_yaml
from ..plan import Job, Plan
from ..resuming.archive import load_state, reading, save_state
from ..run import Run
from ..uncertainty import ages
from ..uncertainty.spread import DRAWS_FOR_NOISE

LABELS = ("scenario", "replicate", "input_draw")
_TIMES = ["year_start", "year_end"]
_DEVIATIONS = "deviations"
_NOT_NEGATIVE = (0.0, math.inf)


def run_among_others(spec_of: Callable[[Job], Specification], plan: Plan, job: Job, log: Log | None = None) -> Run:
    number = job.replicate.number

    def set_up() -> Instance:
        model = Instance(spec_of(job))
        if plan.is_probabilistic and plan.report and number < ages.MOST_REPLICATES:
            ages.count_ages(model)
        return model

    # Only the first replicate of a batch keeps its sub-samples.
    tells_noise = number == 0 or ((number - 1) % plan.batch_size == 0 and number < DRAWS_FOR_NOISE * plan.batch_size)
    report, paired = plan.report and job.is_first, plan.pairs_subsamples or (plan.is_probabilistic and tells_noise)
    return Run(set_up, engine=plan.engine, report=report, verify=plan.verify, paired=paired, log=log)


@contextmanager
def naming_the_draw(job: Job) -> Iterator[None]:
    """A fault that the first draw did not have is likely to come from what was drawn."""
    try:
        yield
    except DemariumError as error:
        if job.replicate.draw:
            draw = job.replicate.draw
            error.args = (
                f"{error}\nThat was in draw {draw}: --set input_data.input_draw_number={draw} runs it alone.",
            )
        raise


def check_labels(tables: Mapping[str, pd.DataFrame]) -> None:
    for name, table in tables.items():
        for label in filter(table.columns.__contains__, LABELS):
            raise DemariumError(f"the table '{name}' has a column '{label}', which tells runs apart. Rename it.")


def save_job(
    run: Run,
    tables: Mapping[str, pd.DataFrame],
    folder: Path,
    first: bool,
    stacked: Mapping[str, pd.DataFrame] | None = None,
    batch: Mapping[str, Any] | None = None,
) -> None:
    """`tables` holds what is merged, and `run` what a single run writes: its results only for a `first` replicate.

    If the run is the first of a batch, `stacked` has the tables of them all, and `batch` what its metadata adds.
    """
    check_labels(tables)
    for name, table in (stacked or tables).items():
        write_parquet(table, folder / "tables" / f"{name}.parquet")
    plain = {name: _outline(run, name, table) for name, table in tables.items()}
    outlines = {name: asdict(outline) for name, outline in _with_requests(run, plain).items()}
    if run.verification:
        del outlines["verification"]
    settings = run.model.settings
    notes = {"outlines": outlines, "format": settings.results.format, "draw": settings.input_data.input_draw_number}
    (folder / "job.json").write_text(json.dumps(notes | {"numbering": _numbering(run), "batch": batch}))
    for name, deviations in run.results.deviations.items():
        (folder / _DEVIATIONS).mkdir(exist_ok=True)
        save_state({"measures": list(deviations.items())}, folder / _DEVIATIONS / f"{name}.npz")
    (folder / "run" / "results").mkdir(parents=True)
    run.model.tables.pop(ages.TABLE, None)
    own = {name: table for name, table in tables.items() if first and name != ages.TABLE}
    run.write(folder / "run", own, alone=False)


class SavedJob:
    def __init__(self, folder: Path) -> None:
        self.run = folder / "run"
        self._deviations = {path.stem: path for path in (folder / _DEVIATIONS).glob("*.npz")}
        self.files = {path.stem: path for path in sorted((folder.absolute() / "tables").glob("*.parquet"))}
        self.metadata: dict[str, Any] = read_yaml(self.run / "metadata.yaml").content
        with reading(folder / "job.json"):
            notes = json.loads((folder / "job.json").read_bytes())
            self.outlines = {name: Outline(**outline) for name, outline in notes["outlines"].items()}
            self.format: str = notes["format"]
            self.draw: int = notes["draw"] or 0
            self.numbering: list[int] = notes.get("numbering", [])
            self.metadata |= notes.get("batch") or {}
        # A batch has the records of each replicate in a folder of its own.
        self.files |= {path.stem: path for path in sorted((folder.absolute() / "tables").glob("*/*.parquet"))}

    def table(self, name: str) -> pd.DataFrame:
        with reading(self.files[name]):
            return pd.read_parquet(self.files[name])

    def deviations(self, name: str) -> dict[str, Array]:
        """Of the table's sub-samples, by measure. Only a single replicate of independent lives has them."""
        return dict(load_state(self._deviations[name])[0]["measures"]) if name in self._deviations else {}


def _numbering(run: Run) -> list[int]:
    """Of the entrants who are dealt into sub-samples by their number. Those whose count is drawn go by their id."""
    drawn = run.model.events.declared_entrants
    return sorted(item.numbering for item in run.model.entrants if (item.entrance, item.owner) not in drawn)


def _with_requests(run: Run, outlines: Mapping[str, Outline]) -> dict[str, Outline]:
    """With the quantiles and thresholds that the spec asks for. A threshold names a measure, or a table's."""
    settings = run.model.settings.results
    thresholds: dict[str, dict[str, list[float]]] = {name: {} for name in outlines}
    for key, given in settings.thresholds.items():
        known = {(name, item): (item, f"{name}.{item}") for name in outlines for item in outlines[name].measures}
        if not (found := [place for place, keys in known.items() if key in keys]):
            hint = suggest(key, {keys["." in key] for keys in known.values()})
            raise DemariumError(
                f"{run.model.spec.origin('results', 'thresholds', key).place}: no table has the measure '{key}'. {hint}"
            )
        for name, measure in found:
            thresholds[name].setdefault(measure, []).extend(given if isinstance(given, list) else [given])
    return {
        name: replace(outline, quantiles=settings.quantiles, thresholds=thresholds[name])
        for name, outline in outlines.items()
    }


def _outline(run: Run, name: str, table: pd.DataFrame) -> Outline:
    columns = [c for c in table.columns if not (c.endswith("_se") and c.removesuffix("_se") in table)]
    # Numbers that label a row are whole, or else the edges of a bin.
    measures = [c for c in columns if table[c].dtype.kind == "f" and not c.endswith(("_start", "_end"))]
    layout = run.results.layouts.get(name)
    if name == "accounts":
        keys = [column for column in columns if column in (*_TIMES, "sex", "region")]
        measures = [column for column in columns if column not in keys]
        return Outline(keys, measures, [], limits=dict.fromkeys(measures, _NOT_NEGATIVE))
    if name == "drawn_values" and layout is None:
        return Outline([column for column in columns if column not in measures], measures, [])
    if layout is None:
        # An alignment's, in which `met` is an outcome.
        keys = [column for column in columns if column not in (*measures, "met")]
        return Outline(
            keys, measures, [], limits=dict.fromkeys(("target", "achieved", "factor", "value"), _NOT_NEGATIVE)
        )
    request, counts = layout.request, []
    if request.derive:
        measures = [column for column in columns if column in (*measures, *request.estimates) and column != "year"]
        counts = [] if request.estimates or request.table.empty_rows else measures
    else:
        measures = list(layout.measures.formulas)
        # A flow's row is left out when no one took it, though its origin has person-years and deaths.
        sparse = bool(layout.destinations) and not request.table.empty_rows
        for measure, formula in layout.measures.formulas.items():
            if isinstance(formula, Tally) and not formula.is_extreme:
                counts += [measure] * (formula.occasion.has_destination or not sparse)
            elif isinstance(formula, str) and not sparse:
                counts.append(measure)
    return Outline(
        [c for c in columns if c not in measures],
        measures,
        counts,
        max(layout.subsamples - 1, 1),
        layout.limits,
        ratios=request.ratios,
    )
