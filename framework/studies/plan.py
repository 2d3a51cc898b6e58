"""All that was asked of `simulate run` or `solve`, as plain values that can be saved and sent to workers."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, get_args

from .run import EngineName


class Change(NamedTuple):
    """A value from a sweep or a branches file, where it was written, and the folder that its paths start from."""

    key: list[str]
    value: Any
    place: str
    folder: str


@dataclass(frozen=True)
class Scenario:
    """`declared` is its name under the spec's `scenarios`, if it stems from one."""

    name: str
    declared: str | None = None
    changes: list[Change] = field(default_factory=list)


class Replicate(NamedTuple):
    """Its seed is `seed`, or else the scenario's own plus `number`."""

    number: int = 0
    draw: int | None = None
    seed: int | None = None


class Job(NamedTuple):
    """One replicate of one scenario, or with `more` a batch of them.

    `key` names its files, which a scenario's name never does.
    """

    key: str
    scenario: Scenario
    replicate: Replicate
    more: tuple[Replicate, ...] = ()

    @property
    def replicates(self) -> list[Replicate]:
        return [self.replicate, *self.more]

    @property
    def numbers(self) -> str:
        return " to ".join(str(replicate.number) for replicate in (self.replicate, *self.more[-1:]))

    def singly(self) -> list["Job"]:
        return [Job(self.key, self.scenario, replicate) for replicate in self.replicates]

    @property
    def is_first(self) -> bool:
        """Only a scenario's first replicate is reported on, and kept as a single run would be."""
        return self.replicate.number == 0


def one_per_scenario(jobs: Iterable[Job]) -> list[Job]:
    return list({job.scenario.name: job for job in jobs}.values())


@dataclass(frozen=True)
class Plan:
    """`spec` is as it was found from `directory`. A `single` run has no scenarios, and its tables no such column."""

    spec: str
    directory: str
    assignments: list[str]
    report: bool
    verify: bool
    single: bool
    scenarios: list[Scenario]
    replicates: list[Replicate]
    # Plans of format 1 name no engine.
    engine: EngineName = "micro"
    fails_if_flagged: bool = False
    # Whether it has several draws, and gathers what their totals, sources of spread and fans need.
    is_probabilistic: bool = False
    # After the first, so many replicates make one job.
    batch_size: int = 1
    calibrates: bool = False

    @property
    def pairs_subsamples(self) -> bool:
        """Whether its summaries and differences have no other replicates to take their errors from."""
        return not self.single and len(self.replicates) == 1

    @property
    def name(self) -> str:
        path = Path(self.directory, self.spec)
        return path.resolve().parent.name if path.stem == "spec" else path.stem

    @property
    def jobs(self) -> list[Job]:
        size, others = self.batch_size, self.replicates[1:]
        batches = [self.replicates[:1], *(others[start : start + size] for start in range(0, len(others), size))]
        return [
            Job(f"{number}-{first.number}", scenario, first, tuple(more))
            for number, scenario in enumerate(self.scenarios)
            for first, *more in batches
        ]

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> "Plan":
        scenarios = [
            Scenario(item["name"], item["declared"], [Change(*change) for change in item["changes"]])
            for item in content["scenarios"]
        ]
        parts: dict[str, Any] = {"scenarios": scenarios, "replicates": [Replicate(*r) for r in content["replicates"]]}
        plan = cls(**content | parts)
        if plan.engine not in get_args(EngineName):
            raise ValueError(f"there is no engine '{plan.engine}'")
        return plan


def calibration_plan(spec: Path, assignments: list[str], report: bool) -> Plan:
    """It is of the spec as it stands, without its scenarios."""
    return Plan(
        str(spec), str(Path.cwd()), assignments, report, False, True, [Scenario("")], [Replicate()], calibrates=True
    )
