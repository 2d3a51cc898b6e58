"""Run one spec and one artifact in vivarium and in Demarium, for each fertility model, and print both results.

python benchmarks/vivarium_comparison.py PYTHON

PYTHON is the interpreter of an environment that has vivarium-public-health. Beside each of vivarium's results stands
what the differences in docs/methods/vivarium_comparison.md predict for it.
"""

import argparse
import gzip
import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

INPUTS = Path(__file__).parents[1] / "tests" / "vivarium"
MODELS = ("FertilityDeterministic", "FertilityCrudeBirthRate", "FertilityAgeSpecificRates")
MEASURES = ("Births", "Deaths", "Years of life lost", "Untracked", "Population at the end")
START, END, DAYS = 2021, 2024, 1095
# Both divide the run, so vivarium stops where Demarium does.
STEPS = (365, 73)
UNTRACKING_AGE = 85
SEEDS = 20
YEAR = 365.25


def write_spec(folder: Path, model: str, size: int, step: int) -> Path:
    spec = yaml.safe_load((INPUTS / "spec.yaml").read_text())
    spec["components"]["vivarium"]["public_health"]["population"][1] = f"{model}()"
    configuration = spec["configuration"]
    configuration["time"]["start"]["year"], configuration["time"]["end"]["year"] = START, END
    configuration["time"]["step_size"] = step
    configuration["population"] |= {"population_size": size, "untracking_age": UNTRACKING_AGE}
    configuration["randomness"]["map_size"] = 20 * size
    del configuration["stratification"]
    if model == "FertilityDeterministic":
        configuration["fertility"] = {"number_of_new_simulants_each_year": size // 30}
    path = folder / f"{model}_{step}.yaml"
    path.write_text(yaml.safe_dump(spec))
    return path


def in_vivarium(spec: Path) -> list[float]:
    from vivarium.engine import InteractiveContext  # type: ignore[import-not-found]

    simulation = InteractiveContext(spec, observe=True)
    size = simulation.configuration.population.population_size
    simulation.run(with_logging=False)
    people = simulation.get_population(["is_alive", "is_aged_out"], include_untracked=True)
    deaths, years_lost = (simulation.get_results()[name]["value"].sum() for name in ("deaths", "ylls"))
    untracked = people["is_aged_out"]
    figures = [len(people) - size, deaths, years_lost, untracked.sum(), (people["is_alive"] & ~untracked).sum()]
    return list(map(float, figures))


def in_demarium(spec: Path) -> pd.DataFrame:
    """A row for each seed."""
    from demarium import Simulation

    rows = []
    for seed in range(SEEDS):
        results = Simulation(spec, configuration={"randomness": {"random_seed": seed}}, report=False).run()
        accounts = results["accounts"]
        last = accounts["population_end"][accounts["year_end"] == END].sum()
        deaths, years_lost = (results[name]["value"].sum() for name in ("deaths", "ylls"))
        rows.append([accounts["births"].sum(), deaths, years_lost, accounts["emigrants"].sum(), last])
    return pd.DataFrame(rows, columns=list(MEASURES))


def predicted(spec: Path, model: str, step: int) -> list[float]:
    """The expected results of vivarium's steps, for Demarium's first population. It draws no events."""
    from demarium import Simulation
    from demarium.model.vivarium import open_artifact

    def table(key: str, year: int = START) -> pd.DataFrame:
        frame = open_artifact(spec.with_name("artifact.hdf")).read(key).rename(columns={"draw_0": "value"})
        for name, value in {"year_start": year, "parameter": "mean_value"}.items():
            frame = frame[frame[name] == value] if name in frame else frame
        return frame

    def at_ages(frame: pd.DataFrame) -> np.ndarray:
        women, men = ((frame[frame["sex"] == sex] if "sex" in frame else frame) for sex in ("Female", "Male"))
        bins = np.searchsorted(women["age_start"], ages, "right") - 1
        return np.where(female, women["value"].to_numpy()[bins], men["value"].to_numpy()[bins])

    people = Simulation(spec, report=False).get_population()
    ages, female, size = people["age"].to_numpy(), (people["sex"] == "female").to_numpy(), len(people)
    structure, span = table("population.structure"), step / YEAR
    infants = structure[structure["age_start"] == 0].set_index("sex")["value"]
    fertility = table("covariate.age_specific_fertility_rate.estimate")
    mortality = table("cause.all_causes.cause_specific_mortality_rate")
    life_expectancy = table("population.theoretical_minimum_risk_life_expectancy")
    # Each simulant's chance of being tracked and alive, and their chance of a birth in each earlier step.
    present, earlier = np.ones(size), []
    paused_steps = int(0.75 / span)
    totals = np.zeros(4)
    for day in range(0, DAYS, step):
        if model == "FertilityAgeSpecificRates":
            free = np.ones(len(ages))
            for chance in earlier[max(len(earlier) - paused_steps, 0) :]:
                free[: len(chance)] -= chance
            earlier.append(free * at_ages(fertility) * span)
            births = present @ earlier[-1]
        elif model == "FertilityCrudeBirthRate":
            live = table("covariate.live_births_by_sex.estimate", START + day // 365)["value"].sum()
            births = size * live / structure["value"].sum() * span
        else:
            births = size // 30 * span
        ages = np.append(ages, [span / 2] * 2) + span
        female = np.append(female, [True, False])
        present = np.append(present, births * infants[["Female", "Male"]] / infants.sum())
        leaving = present * (ages >= UNTRACKING_AGE)
        deaths = (present - leaving) * at_ages(mortality) * span
        present -= leaving + deaths
        totals += [births, deaths.sum(), deaths @ at_ages(life_expectancy), leaving.sum()]
    return [*totals, present.sum()]


def compare(python: str, size: int, folder: Path) -> None:
    from loguru import logger

    logger.remove()
    (folder / "artifact.hdf").write_bytes(gzip.decompress((INPUTS / "artifact.hdf.gz").read_bytes()))
    specs = {(model, step): write_spec(folder, model, size, step) for model in MODELS for step in STEPS}
    command = [python, __file__, python, "--in-vivarium", *map(str, specs.values())]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    print("| Model | Measure | Demarium (SD) |", *(f"vivarium, {step} days (predicted) |" for step in STEPS))
    print("|---" * (3 + len(STEPS)) + "|")
    for model in MODELS:
        ours = in_demarium(specs[model, STEPS[0]])
        theirs = [json.loads(specs[model, step].with_suffix(".json").read_text()) for step in STEPS]
        expected = [predicted(specs[model, step], model, step) for step in STEPS]
        for row, measure in enumerate(MEASURES):
            cells = [f"{ours[measure].mean():,.0f} ({ours[measure].std():,.0f})"]
            cells += [f"{seen[row]:,.0f} ({mean[row]:,.0f})" for seen, mean in zip(theirs, expected, strict=True)]
            print("|", " | ".join(["" if row else f"`{model}`", measure, *cells]), "|", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("python")
    parser.add_argument("--size", type=int, default=100_000, help="simulants at the start")
    parser.add_argument("--in-vivarium", type=Path, nargs="+", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    for spec in arguments.in_vivarium or ():
        spec.with_suffix(".json").write_text(json.dumps(in_vivarium(spec)))
    if not arguments.in_vivarium:
        with tempfile.TemporaryDirectory() as name:
            compare(arguments.python, arguments.size, Path(name))
