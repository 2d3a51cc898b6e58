"""Labels in other languages and codes, and Demarium's own results as inputs."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from demarium import DemariumError
from demarium.inputs.labels.ages import age_bins
from demarium.inputs.labels.vocabulary import words
from tests.inputs.test_files_habits import PEOPLE, folder, load, rows  # noqa: F401

COLUMNS = "sex age_start age_end"
# The headers of sex and age, women, men and the total, and then the first, a middle and the last age group.
LANGUAGES = [
    "Geschlecht|Alter|weiblich|männlich|Insgesamt|unter {a} Jahre|{a} bis unter {c} Jahre|{c} Jahre und mehr",
    "Geschlecht|Alter|Frauen|Männer|Zusammen|unter {a}-Jährige|{a}- bis {b}-Jährige|ab {c} Jahren",
    "Sexe|Âge|Femmes|Hommes|Ensemble|Moins de {a} ans|De {a} à {b} ans|{c} ans ou plus",
    "Sexo|Edad|Mujeres|Varones|Ambos sexos|Menores de {a} años|De {a} a {b} años|{c} y más años",
    "Sexo|Idade|Mulheres|Homens|Total|Menos de {a} anos|{a} - {b} anos|{c} e mais anos",
    "Sesso|Età|femmine|maschi|totale|meno di {a} anni|{a}-{b} anni|{c} anni e più",
    "Geslacht|Leeftijd|Vrouwen|Mannen|Totaal mannen en vrouwen|Jonger dan {a} jaar|{a} t/m {b} jaar|{c} jaar of ouder",
    "kön|ålder|kvinnor|män|totalt|under {a} år|{a}-{b} år|{c}+ år",
    "Kjønn|Alder|Kvinner|Menn|Begge kjønn|under {a} år|{a}-{b} år|{c} år eller eldre",
    "Køn|Alder|Kvinder|Mænd|I alt|under {a} år|{a}-{b} år|{c} år og derover",
    "Sukupuoli|Ikä|Naiset|Miehet|Yhteensä|alle {a}|{a} - {b}|{c} -",
    "Płeć|Wiek|kobiety|mężczyźni|ogółem|poniżej {a} lat|{a}-{b} lat|{c} lat i więcej",
    "Пол|Возраст|Женщины|Мужчины|Итого|<{a}|{a}-{b} лет|{c} лет и старше",
    "sex|age|F|M|T|Y_LT{a}|Y{a}-{b}|Y_GE{c}",
    "sex|age|F|M|_T|Y_LT{a}|Y{a}T{b}|Y_GT{b}",
    "sex|age|F|M|T|Less than {a} years|From {a} to {b} years|Open-ended age class",
]


@pytest.mark.parametrize("language", LANGUAGES)
def test_a_population_is_the_same_in_every_language(language):
    sex, age, *labels = language.format(a=15, b=64, c=65).split("|")
    counts = dict(zip(labels[:3], ([1, 3, 5], [2, 4, 6], [3, 7, 11]), strict=True))
    lines = [f"{who};{group};{n}" for who in counts for group, n in zip(labels[3:], counts[who], strict=True)]
    bins = [(0, 15), (15, 65), (65, math.inf)]
    expected = [[who, *bins[n], 2 * n + first] for who, first in (("female", 1), ("male", 2)) for n in range(3)]
    assert rows(load("\n".join([f"{sex};{age};value", *lines])), COLUMNS) == expected


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.sampled_from(LANGUAGES), st.integers(1, 60), st.integers(2, 60))
def test_age_groups_meet_wherever_they_are_cut(language, first, width):
    labels = language.format(a=first, b=first + width - 1, c=first + width).split("|")[-3:]
    bins = age_bins(labels)
    assert [bins[label] for label in labels] == [(0, first), (first, first + width), (first + width, math.inf)]


def test_no_word_has_two_meanings_that_could_be_confused():
    for meanings in (["female", "male", "total", "both"], ["sex", "age", "year", "value"], ["under", "over", "older"]):
        found = [word for meaning in meanings for word in words(meaning) - {"over", "above", "oltre"}]
        assert sorted(found) == sorted(set(found) - {""})


@pytest.mark.parametrize("label", ["5 Monate", "3 mois", "5 semanas", "unbekannt", "UNK", "1 y 2"])
def test_other_units_and_words_are_no_ages(label):
    assert not age_bins([label])


def test_a_letter_after_an_age_is_its_sex():
    assert rows(load("annee;0-4ansH;0-4ansF;5+H;5+F\n2020;2;1;4;3"), COLUMNS) == PEOPLE


def test_many_numbered_columns_are_ages_even_beside_an_ethnic_origin():
    header = ",".join(f"POP_{age}" for age in range(50))
    frame = load(f"ORIGIN,TOTAL_POP,{header}\n1,1225,{','.join(map(str, range(50)))}")
    assert rows(frame, "origin age_start") == [["1", age, age] for age in range(50)]
    with pytest.raises(DemariumError, match="no column 'value'"):
        load("year,pop_1,pop_2\n2020,5,6")


def test_a_printed_life_table_is_read_by_its_symbols():
    text = "Alter;;Sterbe-;Überlebende;Jahre\n;;risiko;;\nx;;q x;l x;L x\n0;.;0,5;1000;750\n1;.;0,2;500;450\n"
    for name, values in {"l x": [1000, 500], "Lx": [750, 450], "L x": [750, 450]}.items():
        assert load(text, f"value: {name}, rename: {{x: age}}")["value"].tolist() == values


def test_m_beside_v_may_be_either_sex():
    with pytest.raises(DemariumError, match="offices disagree"):
        load("sex,value\nM,1\nV,2")


@pytest.mark.parametrize("options", ["", "missing: 0", "missing: drop"])
def test_eurostats_open_age_starts_after_each_countrys_last_value(options):
    lines = ["Y_LT1,AL\t1", "Y1,AL\t2 b", "Y2,AL\t:", "Y_OPEN,AL\t3", "Y_LT1,BE\t4", "Y1,BE\t5", "Y2,BE\t6"]
    frame = load("\n".join(["age,geo\\time\t2020", *lines, "Y_OPEN,BE\t7"]), options)
    last = frame[frame["age_end"] == math.inf]
    assert (rows(last, "geo age_start"), len(frame)) == ([["AL", 2, 3], ["BE", 3, 7]], 7)


def test_results_are_inputs():
    accounts = "year_start,year_end,population_start,deaths,population_end\n2019,2020,50,10,40\n2020,2021,40,5,35"
    assert load(accounts, "value: deaths", "load_flows").to_dict("list") == {
        "year_start": [2020, 2021],
        "year_end": [2021, 2022],
        "value": [5, 5],
    }
    # The run starts in 2020.
    for name in ("population_start", "population_end"):
        assert load(accounts, f"value: {name}").to_dict("list") == {"value": [40]}
    moves = load("region_from,region_to,moves,rate\nA,B,7,0.5", "value: rate", "load")
    assert rows(moves, "origin destination") == [["A", "B", 0.5]]
