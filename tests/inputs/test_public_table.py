import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from demarium import Component, DataTable, Simulation
from demarium.core.writers import as_text, unguarded
from demarium.inputs.labels.cells import cell_text

PEOPLE = pd.DataFrame({"sex": ["female"], "age_start": [25], "age_end": [25.001], "value": [10]})
RATES = pd.DataFrame({"age_start": [0.0, 20.0], "age_end": [20.0, 40.0], "value": [1.0, 3.0]})


def test_a_table_made_in_code_is_looked_up_and_a_changed_one_keeps_its_options():
    seen = {}

    class Reader(Component):
        def setup(self, builder):
            read = builder.data.load({"file": RATES, "order": 1})
            self.made = builder.lookup.build_table(DataTable("mine", RATES))
            self.changed = builder.lookup.build_table(read.with_frame(read.frame.assign(value=[10.0, 30.0])))
            seen["offered"] = {name for name in dir(builder.data) if name[0] != "_"}

        def on_time_step_prepare(self, event):
            seen.setdefault("values", (self.made(event.people)[0], self.changed(event.people)[0]))

    configuration = {"time": {"start": 2025, "end": 2026}, "population": {"structure": PEOPLE}}
    Simulation(components=["BasePopulation", Reader], configuration=configuration).run()
    made, changed = seen["values"]
    assert made == 3 and 24 < changed < 26
    assert seen["offered"] == {
        *("load", "load_counts", "load_flows", "load_shares", "load_records", "find_file"),
        *("load_yearly", "load_relative"),
    }


@settings(derandomize=True)
@given(st.text("=+-@ \t5.a"))
def test_a_guarded_label_comes_back(label):
    assert unguarded(as_text(label)) == label


def test_only_an_input_loses_the_apostrophe_before_a_number():
    assert [cell_text(text) for text in ("'-5", "'=A1", "'s-Gravenhage")] == ["-5", "=A1", "'s-Gravenhage"]
    assert unguarded("'-5") == "'-5"
