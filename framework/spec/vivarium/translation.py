"""A spec written for vivarium-public-health, as one of ours."""

from collections.abc import Iterator, Mapping
from typing import Any

from loguru import logger

from ...core.errors import DemariumError, listing
from ..yaml_reader import Document, Key
from .calls import Call, calls_in, place_of
from .rewriting import Rewriting

_OURS = "demarium.components.vivarium"
_POPULATIONS = ("BasePopulation", "ScaledPopulation")
_FERTILITY = ("FertilityAgeSpecificRates", "FertilityCrudeBirthRate", "FertilityDeterministic")
_KNOWN = (*_POPULATIONS, "Mortality", *_FERTILITY, "MortalityObserver", "ResultsStratifier")
_RENAMED = {"age_start": "initialization_age_min", "age_end": "initialization_age_max", "exit_age": "untracking_age"}
_OTHER_SERVICES = ("SimpleClock", "ExampleArtifactManager")
_FERTILITY_RATE = "covariate.age_specific_fertility_rate.estimate"


def translate(document: Document, endings: tuple[str, ...]) -> Document:
    spec = Rewriting(document, endings)
    _refuse_plugins(document, spec.new.content.pop("plugins", None), ("plugins",))
    calls = calls_in(document)
    listed = _by_name(document, calls)
    _engine(spec)
    if population := next((listed[name] for name in _POPULATIONS if name in listed), None):
        _demography(spec, population, listed)
    elif listed:
        first = next(iter(listed.values()))
        raise DemariumError(f"{place_of(document, first.key)}: {first.name} needs BasePopulation(). Add it.")
    for call in calls:
        if not call.is_public_health:
            spec.add_component(call.path, call.key)
    return spec.finish()


def _by_name(document: Document, calls: list[Call]) -> dict[str, Call]:
    if faults := [f"{place_of(document, call.key)}: {fault}" for call in calls for fault in _faults(call)]:
        raise DemariumError("\n".join([*faults, f"Of vivarium's components, Demarium runs {listing(_KNOWN)}."]))
    listed: dict[str, Call] = {}
    for call in filter(lambda call: call.is_public_health, calls):
        rivals = next((names for names in (_POPULATIONS, _FERTILITY) if call.name in names), (call.name,))
        for other in filter(None, map(listed.get, rivals)):
            raise DemariumError(
                f"{place_of(document, call.key)}: {call.name} does the work of {other.name} "
                f"({place_of(document, other.key)}) a second time. Keep one."
            )
        listed[call.name] = call
    return listed


def _faults(call: Call) -> Iterator[str]:
    known = call.is_public_health and call.name in _KNOWN
    if not known and (call.is_public_health or call.module.split(".")[0] == "vivarium"):
        yield f"Demarium has no counterpart of {call.path}."
    elif not known and call.arguments:
        yield f"{call.path} is given arguments. A Demarium component takes its settings from 'configuration'."
    elif known and len(call.arguments) != (call.name == "ScaledPopulation"):
        yield f"{call.name} takes {'one argument, a key' if call.name == 'ScaledPopulation' else 'no arguments'}."


def _refuse_plugins(document: Document, plugins: object, key: Key) -> None:
    """vivarium writes its own services into the specs that it saves. Any other would change what the spec means."""
    if isinstance(plugins, Mapping):
        for name, inner in plugins.items():
            _refuse_plugins(document, inner, (*key, name))
    elif plugins and (
        not str(plugins).startswith(("vivarium.", "vivarium_public_health.")) or str(plugins).endswith(_OTHER_SERVICES)
    ):
        raise DemariumError(f"{place_of(document, key)}: Demarium has no counterpart of the plugin {plugins}.")


def _engine(spec: Rewriting) -> None:
    for side, year in {"start": 2005, "end": 2010}.items():
        moment = spec.take(f"time.{side}", {})
        # vivarium fills in each part of a date by itself, so a year alone means 2 July.
        usual = {"year": year, "month": 7, "day": 2}
        spec.put(f"time.{side}", usual | moment if isinstance(moment, dict) else moment)
    spec.put("time.step_size", 1)
    if spec.take("input_data.artifact_filter_term"):
        remedy = "Choose the rows in each data source instead, as in {file: KEY, where: {location: Kenya}}."
        raise spec.error("input_data.artifact_filter_term", f"Demarium does not run queries. {remedy}")
    if not spec.block("input_data").get("artifact_path"):
        spec.take("input_data.artifact_path")
        logger.info("{} names no artifact. Its keys need one from -i or --set input_data.artifact_path.", spec.old.name)
    spec.put("input_data.input_draw_number", spec.take("input_data.input_draw_number") or 0)
    if spec.take("randomness.additional_seed") is not None:
        place = spec.place("randomness.additional_seed")
        logger.warning("{}: additional_seed changes nothing here. Vary random_seed to get other runs.", place)
    spec.ignore("randomness.map_size", "randomness.key_columns", "randomness.rate_conversion_type")
    spec.ignore("time.standard_step_size", "interpolation.validate", "output_data.results_directory")
    spec.close("output_data", ["results_directory"])


def _demography(spec: Rewriting, population: Call, listed: Mapping[str, Call]) -> None:
    for old, new in _RENAMED.items():
        if spec.take(f"population.{old}") is not None:
            logger.warning(
                "{}: '{}' is ignored, as in vivarium. Write '{}'.", spec.place(f"population.{old}"), old, new
            )
    spec.ignore("population.location")
    spec.add_component(f"{_OURS}.BasePopulation", population.key)
    people = {"population_structure": _source(spec, "population.population_structure", "population.structure")}
    if population.arguments:
        people["scaling_factor"] = _source(spec, "population.scaling_factor", population.arguments[0])
    people["include_sex"] = spec.take("population.include_sex", "Both")
    for key, value in people.items():
        spec.put(f"population.{key}", value)
    _mortality(spec, listed.get("Mortality", population), "MortalityObserver" in listed)
    for call in filter(None, map(listed.get, _FERTILITY)):
        _fertility(spec, call)
        # Newborns take their sex from the same people.
        for key, value in people.items():
            spec.put(f"fertility.{key}", value, f"population.{key}")
    if observer := listed.get("MortalityObserver"):
        _observer(spec, observer)
    else:
        spec.ignore("stratification", "results_stratifier", "population.age_bins")


def _source(spec: Rewriting, dotted: str, default: Any) -> Any:
    source = spec.take(dotted, default)
    refuse_function(source, f"{spec.place(dotted)}: {dotted}")
    return source


def refuse_function(source: object, place: str) -> None:
    if isinstance(source, str) and "::" in source:
        raise DemariumError(f"{place}: {source} is a function written for vivarium. Give a key, a file or a number.")


def estimates(setting: str, source: Any, endings: tuple[str, ...]) -> Any:
    """A source narrowed to the rows that vivarium uses: the mean, without its lower and upper bounds."""
    if not isinstance(source, str):
        return source
    if setting == "fertility.rate" and source == _FERTILITY_RATE:
        return {"file": source, "where": {"parameter": "mean_value", "sex": "Female"}}
    if setting == "fertility.live_births" and not source.lower().endswith(endings):
        return {"file": source, "where": {"parameter": "mean_value"}}
    return source


def _mortality(spec: Rewriting, call: Call, observed: bool) -> None:
    spec.add_component(f"{_OURS}.Mortality" if observed else "Mortality", call.key)
    names = ["all_cause_mortality_rate", "life_expectancy", "unmodeled_cause_specific_mortality_rate"]
    rate, life_expectancy, unmodeled = (f"mortality.data_sources.{name}" for name in names)
    spec.put("mortality.rate", _source(spec, rate, "cause.all_causes.cause_specific_mortality_rate"), rate)
    if observed:
        source = _source(spec, life_expectancy, "population.theoretical_minimum_risk_life_expectancy")
        spec.put("mortality.life_expectancy", source, life_expectancy)
    # Unmodelled causes are taken out of the rate and put back, so they matter only to risks, which are refused.
    spec.ignore(life_expectancy, unmodeled, "mortality.unmodeled_causes")
    spec.close("mortality.data_sources", names)


def _fertility(spec: Rewriting, call: Call) -> None:
    spec.add_component(f"{_OURS}.{call.name}", call.key)
    if call.name == "FertilityDeterministic":
        spec.put("fertility.number_of_new_simulants_each_year", 1000)
    elif call.name == "FertilityCrudeBirthRate":
        births, people = (f"fertility.data_sources.{name}" for name in ("live_births_by_sex", "population_structure"))
        source = _source(spec, births, "covariate.live_births_by_sex.estimate")
        spec.put("fertility.live_births", estimates("fertility.live_births", source, spec.endings), births)
        spec.put("fertility.true_population", _source(spec, people, "population.structure"), people)
        spec.close("fertility.data_sources", ["live_births_by_sex", "population_structure"])
    else:
        rate = "fertility_age_specific_rates.data_sources.age_specific_fertility_rate"
        spec.put(
            "fertility.rate", estimates("fertility.rate", _source(spec, rate, _FERTILITY_RATE), spec.endings), rate
        )
        spec.close("fertility_age_specific_rates.data_sources", ["age_specific_fertility_rate"])
        spec.close("fertility_age_specific_rates", ["data_sources"])
    # vivarium lets the keys of the other models stay, so that a spec can switch between them.
    if call.name != "FertilityDeterministic":
        spec.ignore("fertility.number_of_new_simulants_each_year")
    if call.name != "FertilityCrudeBirthRate":
        spec.ignore("fertility.time_dependent_live_births", "fertility.time_dependent_population_fraction")
        spec.ignore("fertility.data_sources")
    if call.name != "FertilityAgeSpecificRates":
        spec.ignore("fertility_age_specific_rates")


def _observer(spec: Rewriting, call: Call) -> None:
    spec.add_component(f"{_OURS}.MortalityObserver", call.key)
    own = "results_stratifier.data_sources.age_bins"
    bins = own if "age_bins" in spec.block("results_stratifier.data_sources") else "population.age_bins"
    spec.put("mortality_observer.age_bins", _source(spec, bins, "population.age_bins"), bins)
    spec.ignore("population.age_bins")
    spec.close("results_stratifier.data_sources", ["age_bins"])
    spec.close("results_stratifier", ["data_sources"])
    for key in ("default", "excluded_categories", "mortality.include", "mortality.exclude", "mortality.aggregate"):
        if (value := spec.take(f"stratification.{key}")) is not None:
            spec.put(f"mortality_observer.{key.removeprefix('mortality.')}", value, f"stratification.{key}")
    spec.close("stratification.mortality", ["include", "exclude", "aggregate"])
    spec.close("stratification", ["default", "excluded_categories", "mortality"])
    for key in ("initialization_age_min", "untracking_age"):
        if key in spec.block("population"):
            spec.put(f"mortality_observer.{key}", spec.block("population")[key], f"population.{key}")
    results = spec.old.content.get("results")
    if not (isinstance(results, Mapping) and "format" in results):
        spec.put("results.format", "parquet")
