"""`Model`: a model that is read once, and then solved or run with any settings."""

import math
import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypedDict, Unpack

from ..core.errors import DemariumError, suggest
from ..core.formats import RECORDS
from ..model.copying import own_copy
from ..model.definition import ComponentLike, Definition, SpecLike
from ..model.instance import Instance
from ..model.specification import Specification
from ..results.folder import writing_into
from ..results.log import Log, Repeats, recorded, replay
from ..results.metadata import grounds_of, inputs_of
from .collecting import COLLECTOR
from .plan import Job, Plan, calibration_plan
from .requests import check_sweep, checked_count, checked_settings, for_resuming
from .results import ModelResults
from .resuming.unfinished import Unfinished
from .run import EngineName, Run
from .scenarios.execution import Execution, ExecutionOptions, Workers, describe_failures
from .scenarios.planning import plan_of
from .scenarios.variant import specify


class Options(TypedDict, total=False):
    """The keywords of `Model.run` and `Model.solve`. Each does what its flag does on the command line."""

    scenarios: str | Iterable[str] | None
    replicates: int | None
    draws: int | None
    branches: str | os.PathLike[str] | None
    verify: bool
    workers: int | None
    scheduler: str | None
    output: str | os.PathLike[str] | None
    overwrite: bool
    report: bool


class Model:
    """A model whose inputs are read once. It can then be solved and run any number of times, from any threads.

    `spec` is a file, the name of an example, or a mapping. `components` adds to its list, and `configuration` is a
    layer over its settings. No call changes the model, so each gives what a fresh process would.
    """

    def __init__(
        self,
        spec: SpecLike = None,
        *,
        components: Iterable[ComponentLike] = (),
        configuration: Mapping[str, Any] | None = None,
    ) -> None:
        self._repeats = Repeats()
        with self._repeats.hidden():
            with recorded() as self._said_of_spec:
                self._definition = Definition(spec, components, configuration, reusable=True, directory=Path.cwd())
            check_sweep(self._definition)
            self._read_inputs()

    def solve(self, settings: Mapping[str, Any] | None = None, **options: Unpack[Options]) -> ModelResults:
        """The expected results, as `simulate solve` gives them. `settings` maps keys such as "time.end" to values.

        Keywords: `scenarios`, `draws`, `branches`, `workers`, `scheduler`, `output`, `overwrite` and `report`.
        """
        return self._call("expected", settings, options)

    def run(self, settings: Mapping[str, Any] | None = None, **options: Unpack[Options]) -> ModelResults:
        """The results of simulated lives, as `simulate run` gives them. `settings` maps keys to values.

        Keywords: those of `solve`, and `replicates` and `verify`.
        """
        return self._call("micro", settings, options)

    def calibrate(
        self,
        settings: Mapping[str, Any] | None = None,
        *,
        output: str | os.PathLike[str] | None = None,
        overwrite: bool = False,
        report: bool = True,
    ) -> ModelResults:
        """The results at the values that best repeat the observed series. The table `calibration` has those values."""
        from .calibration.writing import calibrate_into, calibrated, prepared

        changes, definition = checked_settings(settings), self._definition
        plan = calibration_plan(definition.path or definition.directory / "spec.yaml", [], report)
        plan = for_resuming(replace(plan, directory=str(definition.directory)), definition, changes)

        def spec_of(values: Mapping[str, Any]) -> Specification:
            return self._specify(plan, plan.jobs[0], {**changes, **values})

        with COLLECTOR.working(), self._repeats.hidden():
            if output is None:
                search = prepared(spec_of)
                search.run(None, lambda share: None)
                run, tables = calibrated(spec_of, search, report=False)
                return ModelResults(tables, {}, {}, _metadata_of(run))
            with Unfinished.begun(Path(output), plan, overwrite) as work, writing_into(Path(output)):
                calibrate_into(work, spec_of, lambda share: None)
            return ModelResults.read(Path(output).absolute(), later=RECORDS)

    def __repr__(self) -> str:
        return f"<model of {self._definition.document.name}>"

    def _read_inputs(self) -> None:
        """Set up enough scenarios to read every file. As in a run, one that fails does not stop the others."""
        plan, errors = self._plan("micro", {}), []
        jobs = list(_naming_files(plan.jobs))
        with self._definition.inputs.pinning():
            for job in jobs:
                try:
                    grounds_of(Instance(specify(plan, job, self._definition)))
                except DemariumError as error:
                    errors.append(error)
        if len(errors) == len(jobs):
            raise errors[0]

    def _call(self, engine: EngineName, settings: object, options: Options) -> ModelResults:
        for name in options.keys() - Options.__annotations__.keys():
            raise DemariumError(f"there is no keyword '{name}'. {suggest(name, Options.__annotations__)}")
        changes, plan, workers = checked_settings(settings), self._plan(engine, options), _workers(options)
        with COLLECTOR.working(), self._repeats.hidden():
            if (output := options.get("output")) is not None:
                return self._into_folder(plan, changes, workers, Path(output), options.get("overwrite", False))
            if plan.single and not workers:
                return self._in_memory(plan, changes)
            with tempfile.TemporaryDirectory(prefix="demarium-", ignore_cleanup_errors=True) as folder:
                # Parquet keeps every digit and type.
                changes["results.format"] = "parquet"
                with Unfinished.begun(Path(folder), plan, overwrite=False) as work:
                    if failures := self._execute(work, changes, ExecutionOptions(workers, math.inf)):
                        raise DemariumError(describe_failures(failures))
                return ModelResults.read(Path(folder))

    def _plan(self, engine: EngineName, options: Options) -> Plan:
        definition, chosen, branches = self._definition, options.get("scenarios"), options.get("branches")
        plan = plan_of(
            definition.path or definition.directory / "spec.yaml",
            definition.document,
            report=options.get("output") is not None and options.get("report", True),
            verify=options.get("verify", False),
            chosen=[chosen] if isinstance(chosen, str) else list(chosen or ()),
            replicates=checked_count("replicates", options.get("replicates")),
            draws=checked_count("draws", options.get("draws")),
            branches=Path(branches) if branches else None,
            engine=engine,
        )
        return replace(plan, directory=str(definition.directory))

    def _specify(self, plan: Plan, job: Job, settings: Mapping[str, Any]) -> Specification:
        replay(self._said_of_spec)
        return specify(replace(plan, assignments=[]), job, self._definition, own_copy(settings))

    def _in_memory(self, plan: Plan, settings: Mapping[str, Any]) -> ModelResults:
        run = Run(
            lambda: Instance(self._specify(plan, plan.jobs[0], settings)),
            engine=plan.engine,
            verify=plan.verify,
            log=Log(keep=False),
        )
        return ModelResults(run.finish(), {}, {}, _metadata_of(run))

    def _into_folder(
        self, plan: Plan, settings: Mapping[str, Any], workers: Workers | None, folder: Path, overwrite: bool
    ) -> ModelResults:
        plan = for_resuming(plan, self._definition, settings)
        with Unfinished.begun(folder, plan, overwrite) as work, writing_into(folder):
            try:
                failures = self._execute(work, settings, ExecutionOptions(workers, None if plan.spec else math.inf))
            finally:
                if not plan.spec:
                    work.discard()
        if failures:
            raise DemariumError(f"{describe_failures(failures)}\nThe other scenarios are in {folder}.")
        return ModelResults.read(folder.absolute(), later=RECORDS)

    def _execute(self, work: Unfinished, settings: Mapping[str, Any], means: ExecutionOptions) -> dict[str, str]:
        """Gives the cause for each scenario that failed."""
        execution = Execution(work, means, lambda share: None, lambda job: self._specify(work.plan, job, settings))
        return execution.run().failures


def _metadata_of(run: Run) -> dict[str, Any]:
    return {
        "name": run.model.spec.name,
        "random_seed": run.model.seed,
        "lives": run.results.lives if run.has_lives else None,
        "seconds": round(run.seconds, 2),
        "inputs": inputs_of(run.model),
    }


def _naming_files(jobs: Iterable[Job]) -> Iterator[Job]:
    """A job of each declared scenario, and one for each swept value that is more than a number."""
    seen: set[object] = set()
    for job in jobs:
        values = [(*key, repr(value)) for key, value, *_ in job.scenario.changes if not isinstance(value, int | float)]
        if not (wanted := {job.scenario.declared, *values}) <= seen:
            seen |= wanted
            yield job


def _workers(options: Options) -> Workers | None:
    count, scheduler = checked_count("workers", options.get("workers")), options.get("scheduler")
    if count and scheduler:
        raise DemariumError("workers and scheduler exclude each other.")
    if not count and not scheduler:
        return None
    from .cluster.client import Cluster

    return Cluster(count, scheduler)
