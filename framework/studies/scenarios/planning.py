"""From what was asked for to a plan."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...model.definition import find_spec
from ...spec.yaml_reader import Document, read_yaml
from ..plan import Plan, Replicate, Scenario
from ..run import EngineName

# Enough for workers to share, and for a run that is stopped to lose little: a batch has no checkpoints.
_FEWEST_BATCHES = 16
_LARGEST_BATCH = {"expected": 50, "micro": 10}


def make_plan(spec: str, assignments: Sequence[str], **asked: Any) -> Plan:
    """The plan for a spec's file or name. `asked` is as `plan_of` takes it."""
    path = find_spec(Path(spec))
    return plan_of(path, read_yaml(path), assignments, **asked)


def plan_of(
    path: Path,
    document: Document,
    assignments: Sequence[str] = (),
    *,
    report: bool,
    verify: bool,
    chosen: Sequence[str],
    replicates: int | None,
    draws: int | None,
    branches: Path | None,
    engine: EngineName = "micro",
) -> Plan:
    if engine == "expected":
        # One replicate stands for them all, in the folder that a run with replicates has.
        verify, replicates = False, replicates and 1
    if not isinstance(document.content, Mapping):
        # The specification says what is wrong with it.
        document = Document(document.name, {})
    single = not any([chosen, replicates, draws, branches, *map(document.content.get, ("scenarios", "sweep"))])
    scenarios, repeats = [Scenario("")], [Replicate()]
    if not single:
        from .grid import expand

        scenarios, repeats = expand(path, document, chosen, replicates, draws, branches)
    plan = Plan(str(path), str(Path.cwd()), list(assignments), report, verify, single, scenarios, repeats, engine)
    if len({replicate.draw for replicate in repeats}) == 1:
        return plan
    size = min(max(len(repeats) // _FEWEST_BATCHES, 1), _LARGEST_BATCH[engine])
    return replace(plan, is_probabilistic=True, batch_size=size)
