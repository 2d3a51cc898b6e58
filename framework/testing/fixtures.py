"""Fixtures for pytest. To use them, write `pytest_plugins = ["demarium.testing.fixtures"]` in `conftest.py`."""

from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd
import pytest
from loguru import logger

from .cohorts import cohort_spec
from .runs import WITH_RECORDS, fresh_run

__all__ = ["model_log", "run_cohort"]


@pytest.fixture
def run_cohort() -> Callable[..., dict[str, pd.DataFrame]]:
    """A function with the arguments of `cohort_spec` that gives its results, with `persons` and `events`."""

    def run(*arguments: Any, **options: Any) -> dict[str, pd.DataFrame]:
        return fresh_run(cohort_spec(*arguments, **options), None, *WITH_RECORDS).finish()

    return run


@pytest.fixture
def model_log() -> Iterator[list[str]]:
    """The notes and warnings that are logged during the test."""
    messages: list[str] = []
    handler = logger.add(lambda message: messages.append(message.record["message"]), level="INFO")
    yield messages
    logger.remove(handler)
