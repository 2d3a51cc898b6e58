"""Full runs, each a `simulate` command in a process of its own."""

import os
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

import psutil
from pydantic import BaseModel

from ..core.errors import DemariumError
from .scenarios import Edits, write_whole
from .study import Study

Kind = Literal["solve", "run", "calibrate", "compare"]
_LINES_SHOWN = 12
_ONE_AT_A_TIME = threading.Lock()


class Record(BaseModel):
    """What was asked for, and the process that works on it. Its moment of birth tells it from a later one."""

    kind: Kind
    about: str
    began: float
    arguments: list[str]
    process: tuple[int, float] = (0, 0)
    cancelled: bool = False


class Runs:
    """Run N has the folder `runs/N/`, with its record, log, progress and `output/`."""

    def __init__(self, study: Study) -> None:
        self._study = study

    def output(self, number: int) -> Path:
        return self._study.own("runs", str(number), "output")

    def start(self, kind: Kind, edits: Edits, replicates: int = 1, draws: int = 0) -> int:
        """It runs a copy of the scenarios as they now are, so that editing may go on."""
        about = "The spec as it is" if kind == "calibrate" else ", ".join(item.name for item in edits.scenarios)
        flags = ["--replicates", str(replicates)] * (kind == "run" and replicates > 1)
        flags += ["--draws", str(draws)] * (kind != "calibrate" and draws > 0)
        number = self._new()
        self._copy(number).write_bytes(self._study.as_spec(edits))
        about += "".join(f"; {count} {flag[2:]}" for flag, count in zip(flags[::2], flags[1::2], strict=True))
        return self._begin(number, kind, about, [str(self._copy(number)), *flags])

    def compare(self, first: int, second: int, scenario: str | None) -> int:
        arguments = [str(self.output(first)), str(self.output(second))] + [f"--scenario={scenario}"] * bool(scenario)
        return self._begin(self._new(), "compare", f"Run {second} less run {first}", arguments)

    def cancel(self, number: int) -> None:
        with _ONE_AT_A_TIME:
            record = self._record(number)
            if process := _alive(record):
                with suppress(psutil.Error):
                    process.terminate()
                    process.wait(10)
                self._save(number, record.model_copy(update={"cancelled": True}))

    def resume(self, number: int) -> None:
        with _ONE_AT_A_TIME:
            record, output = self._record(number), self.output(number)
            if not _alive(record):
                has_work = (output / "unfinished" / "plan.json").is_file()
                self._launch(number, record, ["resume", str(output)] if has_work else record.arguments)

    def listed(self) -> list[dict[str, Any]]:
        numbers = [int(path.parent.name) for path in self._study.own("runs").glob("[0-9]*/run.json")]
        return [self._status(number) for number in sorted(numbers, reverse=True)]

    def _status(self, number: int) -> dict[str, Any]:
        record, output = self._record(number), self.output(number)
        is_running, has_results = _alive(record) is not None, (output / "metadata.yaml").is_file()
        if is_running:
            state = "running"
        elif has_results and not (output / "unfinished").exists():
            state = "finished"
            self._copy(number).unlink(missing_ok=True)
        else:
            state = "stopped" if record.cancelled else "failed"
        share, log = 0.0, ""
        with suppress(OSError, ValueError):
            log = output.with_name("log.txt").read_text("utf-8", "replace")
            share = float(output.with_name("progress").read_text("utf-8"))
        lines = [line for line in log.splitlines() if state == "failed" or line.startswith("Warning")]
        return record.model_dump(include={"kind", "about", "began"}) | {
            "number": number,
            "state": state,
            "share": share,
            "has_results": has_results and not is_running,
            "log": "\n".join(list(dict.fromkeys(lines))[-_LINES_SHOWN:]),
        }

    def _copy(self, number: int) -> Path:
        return self._study.path.with_name(f".{self._study.path.stem}-run-{number}.yaml")

    def _new(self) -> int:
        with _ONE_AT_A_TIME:
            number = 1 + max(
                (int(path.name) for path in self._study.own("runs").glob("*") if path.name.isdecimal()), default=0
            )
            self.output(number).parent.mkdir(parents=True)
        return number

    def _begin(self, number: int, kind: Kind, about: str, arguments: list[str]) -> int:
        arguments = [kind, *arguments, "-o", str(self.output(number))]
        self._launch(number, Record(kind=kind, about=about, began=time.time(), arguments=arguments), arguments)
        return number

    def _launch(self, number: int, record: Record, arguments: Sequence[str]) -> None:
        folder = self.output(number).parent
        with (folder / "log.txt").open("wb") as log:
            # With -P, no file in the project is taken for a module.
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", "demarium", *arguments],
                cwd=self._study.folder,
                env=os.environ | {"DEMARIUM_PROGRESS": str(folder / "progress")},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
        born = psutil.Process(process.pid).create_time()
        threading.Thread(target=process.wait, daemon=True).start()
        self._save(number, record.model_copy(update={"process": (process.pid, born), "cancelled": False}))

    def _record(self, number: int) -> Record:
        path = self.output(number).with_name("run.json")
        if not path.is_file():
            raise DemariumError(f"there is no run {number}.")
        return Record.model_validate_json(path.read_bytes())

    def _save(self, number: int, record: Record) -> None:
        write_whole(self.output(number).with_name("run.json"), record.model_dump_json().encode())


def _alive(record: Record) -> Any:
    """The run's process, if it is still at work."""
    with suppress(psutil.Error):
        process = psutil.Process(record.process[0])
        if abs(process.create_time() - record.process[1]) < 1 and process.status() != psutil.STATUS_ZOMBIE:
            return process
    return None
