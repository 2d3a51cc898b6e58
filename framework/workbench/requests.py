"""What the page can ask for. Each public method is one request, and its annotations check what was sent."""

import re
import threading
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from ..core.errors import DemariumError
from ..results.reading import open_results
from ..spec.yaml_reader import parse_yaml
from . import starting
from .guards import check_value, within
from .pivot import pivot
from .preview import Overtaken, Previews
from .runs import Runs
from .sources import keep_file, save_table, table_of, with_file
from .study import Study
from .uploads import MEGABYTES, Uploads

Answer = dict[str, Any]
_Count = Annotated[int, Field(ge=0, le=10_000)]


class Project:
    """The folder that is served. `first` is the spec to open at once."""

    def __init__(self, root: Path, first: str | None) -> None:
        self.root, self.first, self.uploads = root, first, Uploads(root)
        self._studies: dict[str, Study] = {}
        self._lock = threading.Lock()

    def models(self) -> list[str]:
        return list(dict.fromkeys([*filter(None, [self.first]), *starting.models_in(self.root)]))

    def study(self, model: str) -> Study:
        with self._lock:
            if model not in self._studies:
                if model not in self.models():
                    raise DemariumError(f"there is no model '{model}' in this project.")
                self._studies[model] = Study(self.root / model, self.root)
            return self._studies[model]


class Requests:
    def __init__(self, project: Project) -> None:
        self._project, self._previews = project, Previews()

    def home(self) -> Answer:
        offers = {"countries": starting.countries(), "examples": starting.examples(), "megabytes": MEGABYTES}
        return offers | {"models": self._project.models()}

    def opening(self) -> Answer:
        return {"model": self._project.first, "megabytes": MEGABYTES}

    def start_country(self, name: str) -> Answer:
        return self._started(starting.from_country(self._project.root, name))

    def start_example(self, name: str) -> Answer:
        return self._started(starting.from_example(self._project.root, name))

    def start_tables(self, name: str, start: float, end: float, tables: dict[str, dict[str, Any]]) -> Answer:
        return self._started(starting.from_tables(self._project.root, name, start, end, tables))

    def _started(self, path: Path) -> Answer:
        return {"model": path.relative_to(self._project.root).as_posix()}

    def understand(self, file: str, options: dict[str, Any], rated: bool) -> Answer:
        return self._project.uploads.understand(file, options, rated)

    def state(self, model: str) -> Answer:
        study = self._project.study(model)
        saved, content = study.saved(), study.content
        scenarios = [
            scenario.model_dump() | {"schema": list(map(asdict, study.settings(scenario).values()))}
            for scenario in saved.now.scenarios
        ]
        sources = study.folder / "SOURCES.md"
        text = within(study.root, sources).read_text("utf-8", "replace") if sources.is_file() else ""
        return {
            "title": content.get("title") or study.path.stem,
            "notes": re.findall(r"^(?:\*\*Caution\.\*\* |(?=Adapted from))(.+)", text, re.MULTILINE),
            "file": study.written.relative_to(study.root).as_posix(),
            "revision": saved.revision,
            "scenarios": scenarios,
            "shared": saved.now.shared,
            "can": {"undo": bool(saved.past), "redo": bool(saved.future), "calibrate": "calibration" in content},
            "ordered": "front" in (content.get("workbench") or {}),
            "sweeps": "sweep" in content,
        }

    def pulse(self, model: str) -> Answer:
        study = self._project.study(model)
        return {"revision": study.saved().revision, "runs": Runs(study).listed()}

    def set(self, model: str, scenario: int, key: str, value: Any = None, reset: bool = False) -> Answer:
        return {"scenario": self._project.study(model).set(scenario, key, value, reset)}

    def type_in(self, model: str, scenario: int, key: str, text: str) -> Answer:
        """Text that cannot be read is kept as it was typed, and the model then says what is wrong with it."""
        try:
            value = parse_yaml(text, key).content
        except DemariumError:
            value = text
        if "*" in text and not isinstance(value, str):
            # Aliases can make a short text into a value of any size.
            value = text if re.search(r"(^|[\s\[{,])&\w", text) else value
        if re.fullmatch(r"\s*-?[1-9]\d{0,2}(,\d{3}){2,}\s*", text):
            value = int(text.replace(",", ""))
        return self.set(model, scenario, key, value)

    def set_rows(
        self, model: str, scenario: int, key: str, columns: list[str], rows: list[list[str]], options: dict[str, Any]
    ) -> Answer:
        file = save_table(self._source_of(model, scenario, key, options), key, columns, rows)
        return self.set(model, scenario, key, with_file(options, file))

    def set_upload(self, model: str, scenario: int, key: str, file: str, options: dict[str, Any]) -> Answer:
        study, path = self._source_of(model, scenario, key, options), self._project.uploads.path(file)
        return self.set(
            model, scenario, key, with_file(options, keep_file(study, f"uploaded-{path.name}", path.read_bytes()))
        )

    def _source_of(self, model: str, scenario: int, key: str, options: dict[str, Any]) -> Study:
        study = self._project.study(model)
        check_value(options, study.folder, study.root)
        if study.setting(study.saved().now.find(scenario), key).kind != "source":
            raise DemariumError(f"{key} does not take a table.")
        return study

    def table(self, model: str, scenario: int, key: str, own: bool) -> Answer:
        study = self._project.study(model)
        return table_of(study, study.saved().now, scenario, key, own)

    def copy(self, model: str, scenario: int, name: str) -> Answer:
        with self._project.study(model).changing() as saved:
            return {"scenario": saved.add(name, saved.now.find(scenario)).id}

    def rename(self, model: str, scenario: int, name: str) -> Answer:
        with self._project.study(model).changing() as saved:
            found = saved.now.find(scenario)
            found.name = ""
            found.name = saved.now.free_name(name)
        return {"scenario": scenario}

    def delete(self, model: str, scenario: int) -> Answer:
        with self._project.study(model).changing() as saved:
            if (found := saved.now.find(scenario)) is saved.now.scenarios[0]:
                raise DemariumError("the baseline cannot be deleted.")
            saved.now.scenarios.remove(found)
        return {}

    def step(self, model: str, back: bool) -> Answer:
        with self._project.study(model).changing(undoable=False) as saved:
            saved.step(back)
        return {}

    def preview(self, model: str, scenario: int, trial: dict[str, Any] | None = None) -> Answer:
        """`trial` holds values that are being dragged. They are not kept. Even an empty one asks for a sketch."""
        study = self._project.study(model)
        edits = study.saved().now
        for key, value in (trial or {}).items():
            check_value(value, study.folder, study.root)
            if study.setting(edits.find(scenario), key).kind != "source":
                raise DemariumError(f"{key} does not take a path.")
            edits.find(scenario).settings[key] = value
        if trial is not None:
            if known := self._previews.known(study, edits, scenario):
                return known
            settings = study.settings(edits.find(scenario)).values()
            edits.shared |= {setting.key: setting.sketch for setting in settings if setting.sketch is not None}
        try:
            return self._previews.of(study, edits, scenario, is_sketch=trial is not None)
        except Overtaken:
            return {"overtaken": True}
        except DemariumError as error:
            return {"fault": str(error).replace(f"{study.folder}/", "")}

    def start_run(
        self, model: str, kind: Literal["solve", "run", "calibrate"], replicates: _Count = 1, draws: _Count = 0
    ) -> Answer:
        study = self._project.study(model)
        return {"run": Runs(study).start(kind, study.saved().now, replicates, draws)}

    def adopt(self, model: str, run: int, name: str) -> Answer:
        """Make a scenario of the values that a calibration found."""
        study = self._project.study(model)
        found = open_results(Runs(study).output(run))
        if "calibration" not in found:
            raise DemariumError(f"run {run} is not a calibration.")
        table = found["calibration"]
        return {"scenario": study.add(name, dict(zip(table["setting"], map(float, table["value"]), strict=True)))}

    def compare_runs(self, model: str, first: int, second: int, scenario: str | None = None) -> Answer:
        return {"run": Runs(self._project.study(model)).compare(first, second, scenario)}

    def cancel_run(self, model: str, run: int) -> Answer:
        Runs(self._project.study(model)).cancel(run)
        return {}

    def resume_run(self, model: str, run: int) -> Answer:
        Runs(self._project.study(model)).resume(run)
        return {}

    def pivot(self, model: str, run: int, asked: dict[str, Any]) -> Answer:
        return pivot(Runs(self._project.study(model)).output(run), asked)
