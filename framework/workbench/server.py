"""From what `simulate serve` was given to a listening server."""

import logging
import os
import secrets
import socket
from pathlib import Path
from typing import Any

from waitress.server import create_server

from ..core.errors import DemariumError
from ..model.definition import find_spec
from . import starting
from .app import make_app
from .guards import Door
from .requests import Project
from .uploads import MEGABYTES


def project_of(target: str | None) -> Project:
    """A spec's folder is the project. An example is copied into the current folder, once."""
    path = Path(target or "")
    if target and not path.exists() and target in starting.examples():
        copy = path / "spec.yaml"
        path = copy if copy.is_file() else starting.from_example(Path.cwd(), target)
    if not path.is_dir():
        spec = find_spec(path).resolve()
        return Project(spec.parent, spec.name)
    root = Path(os.path.realpath(path))
    return Project(root, "spec.yaml" if (root / "spec.yaml").is_file() else None)


def listen(project: Project, host: str, port: int) -> tuple[Any, str]:
    """A server to `run` and `close`, and its address, which holds a new key."""
    door = Door(secrets.token_hex(16), host)
    app = make_app(project, door)
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
        raise DemariumError(f"cannot listen on {host}, port {port}: {cause}. --port 0 picks a free port.") from None
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    server = create_server(app, sockets=[listener], threads=8, max_request_body_size=2 * MEGABYTES * 2**20)
    name = socket.gethostname() if host in ("0.0.0.0", "::") else f"[{host}]" if ":" in host else host
    return server, f"http://{name}:{listener.getsockname()[1]}/{door.key}/"
