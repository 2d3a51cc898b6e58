"""What the readers of stored formats share."""

from pathlib import Path

from .errors import DemariumError

# The result tables that have a row for each person or event, and so grow with the population.
RECORDS = ("persons", "events")


def check_version(path: Path, found: object, known: int, remedy: str = "Upgrade Demarium.") -> None:
    if found != known:
        raise DemariumError(f"{path}: format_version is {found}, and this release reads {known}. {remedy}")


def unreadable(path: Path, cause: object, remedy: str = "Restore the file, or run the model again.") -> DemariumError:
    cause = str(getattr(cause, "strerror", None) or cause).strip().rstrip(".")
    return DemariumError(f"{path}: cannot be read: {cause}. {remedy}")
