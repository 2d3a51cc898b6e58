"""The output folder of a run with scenarios, put together from its finished jobs."""

import datetime
import shutil
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
from loguru import logger

from ...core.arrays import Array
from ...core.errors import listing
from ...core.formats import RECORDS
from ...core.writers import write_parquet
from ...model.plugins import Plugins
from ...report import fans, scenario_intervals, stored, writing
from ...results.metadata import write_metadata
from ...results.results import write_table
from ...results.summaries import Outline, Replicated
from ..plan import Job, Plan
from ..resuming.archive import reading
from ..uncertainty import ages, totals
from ..uncertainty.findings import Findings


class FinishedJob(Protocol):
    """One replicate of one scenario. `run` is a folder that holds what a single run writes."""

    run: Path
    files: dict[str, Path]
    metadata: dict[str, Any]
    format: str
    draw: int
    numbering: list[int]

    @property
    def outlines(self) -> Mapping[str, Outline]: ...

    def table(self, name: str) -> pd.DataFrame: ...

    def deviations(self, name: str) -> dict[str, Array]: ...


_Done = list[tuple[Job, FinishedJob]]


class Merger:
    """Only scenarios that have all their replicates are merged, so that every difference is paired."""

    def __init__(self, plan: Plan, saved: Mapping[str, FinishedJob], failures: Mapping[str, str]) -> None:
        self._plan, self._failures, self._plugins = plan, failures, Plugins()
        self._done: _Done = [(job, saved[job.key]) for job in plan.jobs if job.scenario.name not in failures]
        self._first = self._done[0][1]
        self._drawn = plan.replicates[0].draw is not None
        self._draws, self._findings = np.array([item.draw or 0 for item in plan.replicates]), Findings()

    def write(self, folder: Path) -> pd.DataFrame:
        """Gives the summary of the accounts: with draws, that of their totals."""
        for name in dict.fromkeys(name for _, saved in self._done for name in saved.files):
            having = [(job, saved) for job, saved in self._done if name in saved.files]
            if name in RECORDS:
                self._merge_records(name, having, folder.absolute() / "results" / f"{name}.parquet")
                continue
            tables = {job.key: saved.table(name) for job, saved in having}
            if name == ages.TABLE:
                self._store_ages(self._replicated(name, having, tables), folder)
                continue
            merged = _stacked([self._labelled(tables[job.key], job) for job, _ in having])
            self._write(name, merged, folder, "results")
            del merged
            summaries = self._write_summaries(name, self._replicated(name, having, tables), folder)
            if name == "accounts":
                accounts = summaries.get("summaries", pd.DataFrame())
                self._store_totals(tables, folder)
        if taken := {totals.TABLE, fans.SPREAD} & {*self._first.files} if self._findings.totals else None:
            logger.warning("There are no summaries of totals and spread, since a table is called {}.", listing(taken))
        elif self._findings.totals:
            accounts = self._write_findings(folder)
        self._describe(folder)
        return accounts

    def _labelled(self, table: pd.DataFrame, job: Job) -> pd.DataFrame:
        """The table of a batch says which replicate each row is of."""
        number = table["replicate"].to_numpy(int) if "replicate" in table else job.replicate.number
        labels = {"scenario": job.scenario.name, "replicate": number}
        return _labelled(table, labels | ({"input_draw": self._draws[number]} if self._drawn else {}))

    def _write_summaries(
        self, name: str, scenarios: Iterable[tuple[str, Replicated]], folder: Path
    ) -> dict[str, pd.DataFrame]:
        summaries = self._summarise(scenarios)
        for part, table in summaries.items():
            self._write(name, table, folder, part)
        return summaries

    def _write_findings(self, folder: Path) -> pd.DataFrame:
        scenarios, spread = self._findings.totals, []
        tables = ((name, item.table) for name, item in scenarios.items())
        summaries = self._write_summaries(totals.TABLE, tables, folder)
        for name in scenarios:
            moved = [saved.deviations("accounts") for job, saved in self._done if job.scenario.name == name]
            found = self._findings.spread(name, moved if self._plan.engine == "micro" else None)
            spread.append(_labelled(found, {"scenario": name}))
        self._write(fans.SPREAD, _stacked(spread), folder, "summaries")
        return summaries["summaries"]

    def _store_ages(self, scenarios: Iterable[tuple[str, Replicated]], folder: Path) -> None:
        if bands := [_labelled(ages.bands(table), {"scenario": name}) for name, table in scenarios]:
            (folder / fans.AGES).parent.mkdir(parents=True, exist_ok=True)
            write_parquet(_stacked(bands), folder / fans.AGES)

    def _write(self, name: str, table: pd.DataFrame, folder: Path, part: str) -> None:
        (folder / part).mkdir(exist_ok=True)
        write_table(self._plugins, self._first.format, name, table, folder / part)
        if self._plan.report:
            stored.store_tables({name: table}, folder, part)

    def _replicated(
        self, name: str, having: _Done, tables: Mapping[str, pd.DataFrame]
    ) -> Iterator[tuple[str, Replicated]]:
        by_scenario: dict[str, _Done] = {}
        for job, saved in having:
            by_scenario.setdefault(job.scenario.name, []).append((job, saved))
        for scenario, done in by_scenario.items():
            outline, replicates = done[0][1].outlines.get(name), self._plan.replicates
            if name == ages.TABLE:
                replicates = replicates[: ages.MOST_REPLICATES]
            held = sum(len(saved.metadata["held"][name]) if job.more else 1 for job, saved in done)
            if not outline or not outline.measures or held < len(replicates):
                continue
            each = [tables[job.key] for job, _ in done]
            if self._plan.batch_size > 1:
                each = [self._labelled(tables[job.key], job) for job, _ in done]
            deviations = done[0][1].deviations(name) if len(replicates) == 1 else {}
            table = Replicated(outline, each, [replicate.draw for replicate in replicates], deviations)
            if self._plan.is_probabilistic:
                self._findings.note(name, scenario, table)
            yield scenario, table

    def _summarise(self, scenarios: Iterable[tuple[str, Replicated]]) -> dict[str, pd.DataFrame]:
        summaries, differences, reference = [], [], None
        for scenario, table in scenarios:
            summaries.append(_labelled(table.summary(), {"scenario": scenario}))
            if scenario == self._plan.scenarios[0].name:
                reference = table
            elif reference and (difference := table.minus(reference)) is not None:
                differences.append(_labelled(difference, {"scenario": scenario}))
        found = {"summaries": summaries, "differences": differences}
        return {subfolder: _stacked(parts) for subfolder, parts in found.items() if parts}

    def _store_totals(self, accounts: Mapping[str, pd.DataFrame], folder: Path) -> None:
        if self._plan.report and self._plan.pairs_subsamples:
            sums = (
                (job.scenario.name, scenario_intervals.totals(accounts[job.key], saved.outlines["accounts"], moved))
                for job, saved in self._done
                if (moved := saved.deviations("accounts"))
            )
            for part, table in self._summarise(sums).items():
                (folder / scenario_intervals.FOLDER).mkdir(parents=True, exist_ok=True)
                write_parquet(table, folder / scenario_intervals.FOLDER / f"{part}.parquet")

    def _merge_records(self, name: str, having: _Done, path: Path) -> None:
        """A batch at a time, since they grow with the population. A column that a scenario lacks is empty there."""
        names = pd.Index([scenario.name for scenario in self._plan.scenarios])

        def labelled(job: Job, frame: pd.DataFrame) -> Any:
            frame = self._labelled(frame, job)
            frame["scenario"] = pd.Categorical(frame["scenario"], names)
            return pa.Table.from_pandas(frame, preserve_index=False)

        paths = [
            (
                single,
                saved.files[name].parents[1] / str(single.replicate.number) / path.name
                if job.more
                else saved.files[name],
            )
            for job, saved in having
            for single in job.singly()
        ]
        schemas = []
        pandas_types: dict[object, Any] = {}
        for job, source in paths:
            with reading(source):
                empty = pyarrow.parquet.read_schema(source).empty_table().to_pandas()
            pandas_types |= {column: empty[column] for column in empty}
            schemas.append(_with_text_labels(labelled(job, empty).schema))
        notes = labelled(having[0][0], pd.DataFrame(pandas_types)).schema.metadata
        schema = pa.unify_schemas(schemas, promote_options="permissive").with_metadata(notes)
        with pyarrow.parquet.ParquetWriter(path, schema) as writer:
            for job, source in paths:
                with pyarrow.parquet.ParquetFile(source) as file:
                    for batch in file.iter_batches(1 << 18):
                        part = labelled(job, batch.to_pandas())
                        columns = [
                            part[item.name].cast(item.type)
                            if item.name in part.column_names
                            else pa.nulls(len(part), item.type)
                            for item in schema
                        ]
                        writer.write_table(pa.Table.from_arrays(columns, schema=schema))

    def _describe(self, folder: Path) -> None:
        plan, scenarios = self._plan, []
        for job, saved in self._done:
            if job.is_first:
                own = f"scenarios/{job.key.partition('-')[0]}"
                shutil.copytree(saved.run, folder / own)
                scenarios.append({"name": job.scenario.name, "folder": own})
        shutil.copy(self._first.run / "model_specification.yaml", folder)
        with (folder / "simulation.log").open("w", encoding="utf-8") as log:
            for job, saved in self._done:
                log.write(f"# {job.scenario.name}, replicate {job.numbers}\n")
                log.write((saved.run / "simulation.log").read_text("utf-8"))
            log.writelines(f"# {name} failed\n{cause}\n" for name, cause in self._failures.items())
        each = [saved.metadata for _, saved in self._done]
        metadata = self._first.metadata | {
            "created": datetime.datetime.now().astimezone().isoformat(timespec="seconds"),
            "lives": sum(item["lives"] for item in each),
            "seconds": round(sum(item["seconds"] for item in each), 2),
            "inputs": {path: digest for item in each for path, digest in item["inputs"].items()},
            "tables": {name: caption for item in each for name, caption in item.get("tables", {}).items()},
            "reference": plan.scenarios[0].name,
            "scenarios": scenarios,
            "failed": [{"name": name, "error": cause} for name, cause in self._failures.items()],
            "replicates": [
                {"replicate": item.number, "random_seed": seed, "input_draw": item.draw if job.more else saved.draw}
                for job, saved in self._done
                if job.scenario.name == scenarios[0]["name"]
                for item, seed in zip(
                    job.replicates, saved.metadata.get("seeds") or [saved.metadata["random_seed"]], strict=True
                )
            ],
            "intervals": self._kind_of_intervals(),
        }
        metadata |= self._caveats()
        write_metadata(metadata, folder)
        if plan.report:
            with writing.sparing_results("There is no report"):
                writing.write_report(folder)
        if metadata.get("workbook"):
            with writing.sparing_results("There is no workbook"):
                writing.write_workbook(folder)
        write_metadata(metadata, folder)

    def _caveats(self) -> dict[str, Any]:
        """Why the intervals of a single replicate are empty, or wider than need be."""
        causes = [cause for _, saved in self._done if (cause := saved.metadata.get("lives_interact"))]
        found: dict[str, Any] = {"lives_interact": causes[0]} if causes else {}
        if self._plan.pairs_subsamples and self._first.deviations("accounts"):
            others = [job.scenario.name for job, saved in self._done if saved.numbering != self._first.numbering]
            if others and self._plan.scenarios[0].name not in self._failures:
                found["partly_paired"] = others
                logger.info(
                    "The numbers of entrants in {} are not the reference's, so their sub-samples pair only in part. "
                    "The errors of those differences are larger than need be. --replicates gives close ones.",
                    listing([f"'{name}'" for name in others], 4),
                )
        return found

    def _kind_of_intervals(self) -> str:
        if len({replicate.draw for replicate in self._plan.replicates}) > 1:
            return "draws"
        return "replicates" if len(self._plan.replicates) > 1 else "jackknife"


def _with_text_labels(schema: Any) -> Any:
    """One type for all labels, since an empty table does not say what its categories are."""
    labels = pa.dictionary(pa.int32(), pa.string())
    return pa.schema([item.with_type(labels) if pa.types.is_dictionary(item.type) else item for item in schema])


def _labelled(table: pd.DataFrame, labels: Mapping[str, Any]) -> pd.DataFrame:
    return table.assign(**labels)[list(dict.fromkeys([*labels, *table.columns]))]


def _stacked(tables: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)
