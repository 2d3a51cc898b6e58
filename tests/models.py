"""Small models, and the comparisons that tests make between runs."""

import math
from pathlib import Path

import pandas as pd
import pytest

from demarium import Component, Simulation

SHARED = Path(__file__).parents[2] / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the reference data is not beside this checkout")


def table(columns, *rows):
    return pd.DataFrame(rows, columns=columns.split())


def cohort(size, age=0, sex="female", **attributes):
    """People of one exact age."""
    return pd.DataFrame([{"sex": sex, "age_start": age, "age_end": age, "value": size, **attributes}])


def simulation(structure, *components, start=2020, end=2021, step_size="1 year", make=Simulation, **blocks):
    """BasePopulation and the given components. Other keywords are blocks of the configuration."""
    blocks["population"] = {"structure": structure, **blocks.get("population", {})}
    time = {"start": start, "end": end, "step_size": step_size}
    return make(components=["BasePopulation", *components], configuration={"time": time, **blocks})


def component(setup, name="custom", **hooks):
    """A component from a function of the builder, and from step hooks that are functions of the event."""
    methods = {key: staticmethod(function) for key, function in {"setup": setup, **hooks}.items() if function}
    return type("Custom", (Component,), {"name": name, **methods})()


def binomial(size, probability):
    """A count within four standard errors of its expectation."""
    return pytest.approx(size * probability, abs=4 * math.sqrt(size * probability * (1 - probability)))


def poisson(mean):
    return pytest.approx(mean, abs=4 * math.sqrt(mean))
