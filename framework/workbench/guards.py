"""What a browser may ask: who is served, which files can be named, and that no Python code is."""

import hmac
import ipaddress
import math
import os
import re
import socket
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from urllib.parse import urlsplit

from ..core.errors import DemariumError

_CODE = re.compile(r"\.(py[cwdz]?|pkl|pickle|so|dll)\s*(:|$)", re.IGNORECASE)
_DEEPEST = 12


def is_loopback(host: str) -> bool:
    address = _address(host)
    return address.is_loopback if address else host.lower() == "localhost"


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


@dataclass(frozen=True)
class Door:
    """Admits a request that has the key, is meant for this server, and comes from none but its own page."""

    key: str
    host: str = "127.0.0.1"

    def admits(self, path: str, host: str, origin: str | None) -> bool:
        given = path.removeprefix("/").partition("/")[0]
        has_key = hmac.compare_digest(given.encode(errors="replace"), self.key.encode())
        return has_key and self._is_ours(host) and origin in (None, f"http://{host}")

    def _is_ours(self, header: str) -> bool:
        """Another site's name can be made to lead here, so only this machine's own names are answered."""
        try:
            name = urlsplit(f"//{header}").hostname or ""
        except ValueError:
            return False
        if is_loopback(self.host):
            return is_loopback(name)
        return bool(_address(name)) or name in ("localhost", self.host.lower(), socket.gethostname().lower())


def within(root: Path, path: Path) -> Path:
    """The path, if it lies in the project's folder once links are followed."""
    if not Path(os.path.realpath(path)).is_relative_to(root):
        raise DemariumError(f"'{path.name}' lies outside the project's folder. Upload the file instead.")
    return path


def check_value(value: object, folder: Path, root: Path) -> None:
    """Any text may be taken for a file by some component, so none may lead out of `root` from `folder`, or to code."""
    for text in _texts(value, 0):
        if _CODE.search(text):
            raise DemariumError(f"'{text}' names Python code, which only the model's author can do, in its spec.")
        if "\0" in text or text.startswith("~") or PureWindowsPath(text).anchor or "://" in text:
            raise DemariumError(f"'{text}' lies outside the project's folder. Upload the file instead.")
        for spelling in {text, text.replace("\\", "/")}:
            within(root, folder / spelling)


def _texts(value: object, depth: int) -> Iterator[str]:
    if depth > _DEEPEST:
        raise DemariumError("the value is nested too deeply.")
    if isinstance(value, float) and not math.isfinite(value):
        raise DemariumError(f"{value} is not a number that a model can use.")
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list):
        for item in [*value, *value.values()] if isinstance(value, Mapping) else value:
            yield from _texts(item, depth + 1)


def safe_name(text: str) -> str:
    """A name for a file or folder that every system takes."""
    name = re.sub(r"[^\w.-]+", "_", text.replace("\\", "/").rpartition("/")[2]).strip("._-")[-80:] or "file"
    return f"_{name}" if re.match(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", name, re.IGNORECASE) else name


def unused(path: Path) -> Path:
    """The path, with a number in its name if it is taken."""
    stem, dot, ending = path.name.partition(".")
    count = 1
    while os.path.lexists(path):
        count += 1
        path = path.with_name(f"{stem}_{count}{dot}{ending}")
    return path
