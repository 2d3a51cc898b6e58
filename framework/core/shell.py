"""Commands that messages suggest, written so that they can be pasted."""

import re
import shlex
import sys
from pathlib import PurePath

_PLAIN = re.compile(r"[\w./:+-]+")
# A POSIX shell acts on these even between double quotes.
_ACTIVE = re.compile(r'["$`\\!]')


def as_argument(path: PurePath) -> str:
    """With forward slashes and double quotes, which cmd.exe, PowerShell and POSIX shells all understand."""
    text = path.as_posix()
    if text.startswith("-"):
        text = f"./{text}"
    if _PLAIN.fullmatch(text):
        return text
    return shlex.quote(text) if sys.platform != "win32" and _ACTIVE.search(text) else f'"{text}"'
