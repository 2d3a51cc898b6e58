"""The web application: the page, its scripts, its requests and its downloads."""

import io
import zipfile
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from flask import Flask, Response, abort, request, send_file
from flask.typing import ResponseReturnValue
from loguru import logger
from pydantic import ValidationError, validate_call
from werkzeug.exceptions import HTTPException

from ..core.callbacks import explain
from ..core.errors import DemariumError
from ..report.writing import write_workbook
from .guards import Door, safe_name, within
from .requests import Project, Requests
from .runs import Runs
from .study import Study
from .uploads import MEGABYTES

_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
    "frame-ancestors 'none'; base-uri 'none'; form-action 'none'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
# A report holds its own scripts, so it is kept apart from the page, and can ask for nothing.
_FOR_REPORTS = "sandbox allow-scripts allow-downloads allow-modals; connect-src 'none'"
# Windows may have other types for these in its registry.
_TYPES = {".js": "text/javascript", ".css": "text/css", ".html": "text/html"}


def make_app(project: Project, door: Door) -> Flask:
    app = Flask(__name__, static_folder=None)
    app.config["MAX_CONTENT_LENGTH"] = MEGABYTES * 2**20
    app.json.sort_keys = False  # type: ignore[attr-defined]
    assets, requests, base = _assets(), Requests(project), f"/{door.key}"
    calls = {name: validate_call(getattr(requests, name)) for name in vars(Requests) if not name.startswith("_")}

    @app.before_request
    def admit() -> ResponseReturnValue | None:
        if door.admits(request.path, request.headers.get("Host", ""), request.headers.get("Origin")):
            return None
        return Response("Open the whole address that 'simulate serve' printed.", 403, mimetype="text/plain")

    @app.after_request
    def protect(response: Response) -> Response:
        for name, value in _HEADERS.items():
            response.headers.setdefault(name, value)
        return response

    @app.get(f"{base}/", defaults={"name": "page.html"})
    @app.get(f"{base}/assets/<path:name>")
    def asset(name: str) -> Response:
        return send_file(assets[name], _TYPES[assets[name].suffix]) if name in assets else abort(404)

    @app.post(f"{base}/api/<name>")
    def call(name: str) -> Any:
        arguments = request.get_json()
        return calls[name](**arguments) if name in calls and isinstance(arguments, dict) else abort(404)

    @app.post(f"{base}/upload")
    def upload() -> ResponseReturnValue:
        return {"file": project.uploads.add(request.args["name"], request.get_data())}

    @app.get(f"{base}/download/<what>")
    def download(what: str) -> Response:
        return _download(project.study(request.args["model"]), what, request.args.get("run", 0, int))

    app.register_error_handler(Exception, _refusal)
    return app


def _refusal(error: Exception) -> ResponseReturnValue:
    if isinstance(error, HTTPException):
        text = f"The file is over the limit of {MEGABYTES} MB." if error.code == 413 else error.description
        return {"error": text}, error.code or 400
    if isinstance(error, ValidationError):
        return {"error": " ".join(f"{fault['loc'][0]}: {fault['msg']}." for fault in error.errors())}, 400
    if isinstance(error, OSError):
        return {"error": f"{Path(error.filename or 'A file').name}: {error.strerror}."}, 400
    if isinstance(error, DemariumError):
        return {"error": str(error)}, 400
    logger.opt(exception=error).error("The workbench could not answer a request.")
    return {"error": f"The workbench could not do that: {explain(error)}"}, 500


def _download(study: Study, what: str, run: int) -> Response:
    name, output = safe_name(str(study.content.get("title") or study.path.stem)), Runs(study).output(run)
    if what == "scenarios":
        return send_file(_scenarios(study), "application/zip", True, f"{name}_scenarios.zip")
    if what == "workbook":
        path = within(study.root, output / "report.xlsx")
        return send_file(path if path.is_file() else write_workbook(output), None, True, f"{name}_run_{run}.xlsx")
    if what not in ("report", "view"):
        abort(404)
    path = within(study.root, output / "report.html")
    response = send_file(path, "text/html", what == "report", f"{name}_run_{run}.html")
    response.headers["Content-Security-Policy"] = _FOR_REPORTS
    return response


def _scenarios(study: Study) -> io.BytesIO:
    """The scenarios as `spec.yaml`, with those of their files that lie in the model's folder."""
    edits, archive = study.saved().now, io.BytesIO()
    files = {path for scenario in edits.scenarios for path in study.files(edits, scenario)}
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as packed:
        packed.writestr("spec.yaml", study.as_spec(edits, "spec.yaml"))
        for path in sorted(files | {(study.folder / "SOURCES.md").resolve()}):
            if path.is_file() and path.is_relative_to(study.folder):
                packed.write(path, path.relative_to(study.folder))
    archive.seek(0)
    return archive


def _assets() -> dict[str, Path]:
    """Our own, the report's charts, and the libraries that come in plotly's and panel's wheels."""
    here = Path(__file__).parent
    found = {path.name: path for path in (here / "assets").iterdir() if path.suffix in _TYPES}
    found |= {f"report/{path.name}": path for path in (here.parent / "report" / "assets").glob("*.[jc]s*")}
    libraries = {
        "plotly.js": ("plotly", "package_data/plotly.min.js"),
        "grid.js": ("panel", "dist/bundled/datatabulator/*/dist/js/tabulator.min.js"),
        "grid.css": ("panel", "dist/bundled/datatabulator/*/dist/css/tabulator_simple.min.css"),
    }
    for name, (package, pattern) in libraries.items():
        spec = find_spec(package)
        if not spec or not spec.origin or not (paths := sorted(Path(spec.origin).parent.glob(pattern))):
            raise DemariumError(f'the workbench needs a script from {package}. Run pip install "demarium[workbench]".')
        found[f"library/{name}"] = paths[-1]
    return found
