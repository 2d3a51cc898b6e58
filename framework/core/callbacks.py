"""Calls into components, so that whatever goes wrong in one is reported under its name."""

import sysconfig
import traceback
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

from loguru import logger

from .errors import DemariumError
from .global_generators import GeneratorWatch


class Subjects(Protocol):
    """The people that a component's function is called on, as far as an error message needs them."""

    def __len__(self) -> int: ...

    def earliest(self) -> float: ...


class ComponentError(DemariumError):
    """An error that already names the component at fault, in `place`."""

    def __init__(self, cause: str, place: str = "") -> None:
        super().__init__(f"{cause}\n  in {place}" if place else cause)
        self.place = place


@dataclass(frozen=True)
class Owner:
    """The component that registered something, and the place in the spec that asked for it."""

    name: str
    place: str
    listens_to_steps: bool = False
    # Its code is this package's, which the package's tests hold to the rules. Other code is checked as it runs.
    is_built_in: bool = field(default=False, compare=False)
    _generators_used: set[str] = field(default_factory=set, compare=False, repr=False)

    def __str__(self) -> str:
        return f"component '{self.name}' ({self.place})"

    def error(self, cause: str, during: str = "") -> ComponentError:
        return ComponentError(cause, f"{during} of {self}" if during else str(self))

    @contextmanager
    def blamed(self, during: str = "") -> Iterator[None]:
        """Report any error in the body as this component's."""
        try:
            with self.watching_generators(during.rstrip(",") or "the set-up"):
                yield
        except (ComponentError, MemoryError):
            raise
        except Exception as error:
            raise self.error(explain(error), during) from error

    def watching_generators(self, during: object) -> AbstractContextManager[None]:
        """Warn, once for each generator, if the body draws numbers that the run's seed does not control."""

        def warn(generator: str) -> None:
            if generator not in self._generators_used:
                self._generators_used.add(generator)
                logger.warning(
                    "{} is used in {} of {}. The run's seed does not control it, so the run cannot be repeated, and "
                    "scenarios differ by chance. Draw from builder.randomness.get_stream(name) instead.",
                    generator, during, self,
                )  # fmt: skip

        return nullcontext() if self.is_built_in else GeneratorWatch(warn)


@dataclass(frozen=True)
class Callback:
    """A component's function of people."""

    owner: Owner
    function: Callable[..., Any]
    role: str

    def __str__(self) -> str:
        name = getattr(self.function, "__name__", None)
        return f"{self.role} ({name})" if name else self.role

    def __call__(self, people: Subjects, *arguments: object) -> Any:
        try:
            with self.owner.watching_generators(self):
                return self.function(people, *arguments)
        except (ComponentError, MemoryError):
            raise
        except Exception as error:
            raise self.error(explain(error), people) from error

    def error(self, cause: str, people: Subjects) -> ComponentError:
        when = f", at time {people.earliest():.3f}" if len(people) else ""
        return ComponentError(cause, f"{self} of {self.owner}{when}")


def explain(error: BaseException) -> str:
    """An error's message; for an unforeseen one also its type and the line of the user's code that raised it."""
    if isinstance(error, DemariumError):
        return str(error)
    engine = Path(__file__).parents[1]
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not Path(frame.filename).is_relative_to(engine)
        and not frame.filename.startswith("<")
        and not _is_standard(Path(frame.filename))
    ]
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    place = f"{own[-1].filename}, line {own[-1].lineno}: " if own else ""
    return f"{place}{type(error).__name__}: {error}"


def is_the_engines(module: str | None) -> bool:
    """Whether a module is the framework's. The built-in components are not, just as a plugin's are not."""
    return module is not None and module.startswith("demarium.") and not module.startswith("demarium.components")


def _is_standard(file: Path) -> bool:
    """Where importlib_metadata is installed, it loads entry points in place of the standard library."""
    if "importlib_metadata" in file.parts:
        return True
    return file.is_relative_to(sysconfig.get_path("stdlib")) and not {"site-packages", "dist-packages"} & {*file.parts}
