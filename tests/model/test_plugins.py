"""Plugins that fail or clash, and errors in components."""

import sys
import textwrap

import pytest
from click.testing import CliRunner

from demarium import DemariumError, Simulation
from demarium.cli.components import command as components
from demarium.model.plugins import Plugins
from tests.models import cohort, component, simulation

OFFER = """
from demarium import Component, hookimpl

class {0}(Component):
    "A test."

@hookimpl
def demarium_components():
    return [{0}]
"""
HOOK = "from demarium import hookimpl\n@hookimpl\ndef {}():\n    {}\n"


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Puts a module and the record of its entry point where Python finds them."""
    modules = []

    def install(module, code, entry=None):
        folder = tmp_path / module
        record = folder / f"{module}-1.0.dist-info"
        record.mkdir(parents=True)
        (record / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {module}\nVersion: 1.0\n")
        (record / "entry_points.txt").write_text(f"[demarium]\n{entry or module} = {module}\n")
        (folder / f"{module}.py").write_text(textwrap.dedent(code))
        monkeypatch.syspath_prepend(folder)
        modules.append(module)
        return folder

    yield install
    for module in modules:
        sys.modules.pop(module, None)


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("import a_missing_library", "broken.py, line 1: ModuleNotFoundError"),
        ("def f(:", "SyntaxError"),
        ("import sys; sys.exit(3)", "SystemExit"),
        ("def demarium_components(): return []", "it has no hooks"),
        (HOOK.format("demarium_components", "return 1 / 0"), "ZeroDivisionError"),
        (HOOK.format("demarium_components", "return [int]"), "must return subclasses of Component"),
        (HOOK.format("demarium_componets", "return []"), "demarium_componets"),
        (HOOK.format("demarium_data_readers", "return {'.x': 1}"), "must map names to functions"),
    ],
)
def test_a_plugin_that_fails_is_named_and_the_others_still_work(install, log, code, cause):
    install("sound", OFFER.format("Sound"))
    install("broken", code)
    assert simulation(cohort(10), "Sound").run()["accounts"]["person_years"].sum() == pytest.approx(10)
    [warning] = [message for message in log if "plugin" in message]
    assert "The plugin 'broken' failed to load" in warning and cause in warning


def test_a_plugin_that_fails_is_warned_of_once_however_often_it_is_loaded(install, log):
    install("brittle", "import a_module_that_no_one_has")
    assert Plugins().failures == Plugins().failures
    assert len([message for message in log if "'brittle'" in message]) == 1


def test_an_unknown_component_or_spec_mentions_the_plugin_that_failed(install):
    install("broken", "import a_missing_library")
    with pytest.raises(DemariumError, match=r"(?s)unknown component 'Asthma'.*The plugin 'broken' failed"):
        simulation(cohort(1), "Asthma")
    with pytest.raises(DemariumError, match=r"(?s)no such spec.*The plugin 'broken' failed"):
        Simulation("asthma")


@pytest.mark.parametrize("entry", [None, "health"], ids=["own entry points", "one entry-point name"])
def test_a_name_that_two_plugins_offer_is_an_error_naming_both_once_it_is_used(install, entry):
    install("lungs", OFFER.format("Asthma"), entry)
    install("airways", OFFER.format("Asthma"), entry)
    with pytest.raises(DemariumError, match=r"plugins '.*airways' and '.*lungs'.*airways\.Asthma or lungs\.Asthma"):
        simulation(cohort(1), "Asthma")
    simulation(cohort(1), "lungs.Asthma").run()
    assert CliRunner().invoke(components).output.count("Asthma") == 2


def test_a_plugin_cannot_silently_replace_a_built_in_component(install):
    install("rival", OFFER.format("Mortality"))
    with pytest.raises(DemariumError, match=r"'demarium\.components' and 'rival'"):
        simulation(cohort(1), "Mortality")


def test_one_class_offered_twice_is_no_clash(install):
    install("lungs", OFFER.format("Asthma"))
    install("bundle", HOOK.format("demarium_components", "import lungs; return [lungs.Asthma]"))
    assert Plugins().component("Asthma").__module__ == "lungs"


def test_a_plugin_keeps_a_name_that_a_later_release_takes_too(install, log):
    offer = "import demarium; return [type('Risk', (demarium.Component,), {'__module__': 'lungs'})]"
    install("lungs", HOOK.format("demarium_components", offer))
    assert Plugins().component("Risk").__module__ == "lungs"
    assert any("'Risk' is the one from lungs" in line for line in log)


def test_a_plugins_spec_runs_by_name_unless_another_has_that_name(install):
    folder = install("lungs", HOOK.format("demarium_specs", "return [__file__[:-2] + 'yaml', 'canada.yaml']"))
    (folder / "lungs.yaml").write_text("configuration: {time: {start: 1990, end: 1991}}")
    assert Simulation("lungs", report=False).time == 1990
    with pytest.raises(DemariumError, match="the spec 'canada' is offered by the plugins 'demarium' and 'lungs'"):
        Simulation("canada")


def fail(*_):
    raise KeyError("oops")


def fail_in_2022(event):
    if event.time >= 2022:
        fail()


def timer(builder):
    builder.event.register_timer("alarm", effect=fail, initializer=lambda people: 2021.25)


@pytest.mark.parametrize(
    ("faulty", "hook", "time"),
    [
        (component(fail), "in setup of", ""),
        (component(None, on_time_step=fail_in_2022), "in on_time_step", "at time 2022.000"),
        (component(None, on_simulation_end=fail), "in on_simulation_end", "at time 2023.000"),
        (component(timer), "in the effect of 'alarm' (fail)", "at time 2021.250"),
        (component(lambda b: b.population.register_column("x", int, initializer=fail)), "initializer", "time 2020.000"),
        (component(lambda b: b.value.register_modifier("mortality_rate", fail)), "a modifier of", "at time 2020.000"),
    ],
)
def test_an_exception_in_a_component_names_it_with_the_hook_the_time_and_the_line(faulty, hook, time):
    with pytest.raises(DemariumError) as caught:
        simulation(cohort(10), "Mortality", faulty, end=2023, mortality={"rate": 0.01}).run()
    line = f"test_plugins.py, line {fail.__code__.co_firstlineno + 1}: KeyError: 'oops'"
    for part in ("component 'custom'", hook, time, line):
        assert part in str(caught.value)
    assert isinstance(caught.value.__cause__, KeyError)
