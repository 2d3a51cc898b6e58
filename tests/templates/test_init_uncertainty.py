import shutil

import pandas as pd
import pytest
from click.testing import CliRunner

from demarium import DemariumError, Model
from demarium.cli import simulate
from tests.models import SHARED, needs_shared, table

WPP = SHARED / "data" / "wpp2024"


def init(*arguments):
    return CliRunner().invoke(simulate, ["init", *map(str, arguments), "--uncertainty"], catch_exceptions=False)


def solved(**migration):
    count = table("age_start age_end value", (0, 20, 0), (20, 40, 100), (40, 60, 20))
    structure = table("sex age_start age_end value", ("female", 0, 60, 1e5), ("male", 0, 60, 1e5))
    configuration = {
        "time": {"start": 2020, "end": 2021},
        "population": {"structure": structure},
        "net_migration": {"count": count, "age_distribution": table("age_start age_end value", (10, 30, 1))},
    }
    configuration["net_migration"] |= migration
    return Model({"components": ["BasePopulation", "NetMigration"], "configuration": configuration}).solve()["accounts"]


@pytest.mark.parametrize(("total", "gains", "losses"), [(120, 120, 0), (320, 320, 0), (20, 70, 50), (-280, 20, 300)])
def test_a_total_of_either_sign_is_met_at_the_given_ages(total, gains, losses):
    accounts = solved(total=total)
    assert accounts[["immigrants", "emigrants"]].sum().tolist() == pytest.approx([gains, losses], abs=0.01)


def test_ages_that_cannot_make_up_a_total_are_refused():
    with pytest.raises(DemariumError, match="Give both, or neither"):
        solved()
    with pytest.raises(DemariumError, match="no rows then at the ages"):
        solved(total=5, age_distribution=table("age_start age_end value", (70, 80, 1)))
    with pytest.raises(DemariumError, match="Give 'total' by region too"):
        solved(total=5, count=table("region age_start age_end value", ("a", 0, 60, 1), ("b", 0, 60, 1)))


def test_uncertainty_needs_a_folder(tmp_path):
    assert "--uncertainty needs" in init(tmp_path, "--country", "Kenya").output


@needs_shared
def test_a_country_has_the_uns_medians_and_draws_round_them(tmp_path):
    assert init(tmp_path, "--country", "Norway", "--from", WPP).exit_code == 0
    model, year = Model(tmp_path / "spec.yaml"), {"time.start": 2030, "time.end": 2031}
    un = pd.read_csv(WPP / "intervals/net_migration.csv.gz").query("location == 'NOR' and year == 2030").iloc[0]
    bounds = pd.read_csv(tmp_path / "data/net_migration_total_bounds.csv").query("year_start == 2030").iloc[0]
    assert (bounds["lower_80"], bounds["upper_80"]) == (un["lower_80"], un["upper_80"])
    accounts = model.solve(year)["accounts"]
    assert (accounts["immigrants"] - accounts["emigrants"]).sum() == pytest.approx(un["median"], rel=1e-3)
    drawn = model.solve(year, draws=2)["accounts"].groupby("replicate")[["births", "deaths", "immigrants"]].sum()
    assert (drawn.diff().iloc[1].abs() > 10).all()


@needs_shared
def test_a_folder_without_bounds_writes_nothing(tmp_path):
    others = shutil.ignore_patterns("intervals", "[A-MO-Z]??.csv.gz", "history*", "published*")
    result = init(tmp_path / "out", "--country", "NOR", "--from", shutil.copytree(WPP, tmp_path / "un", ignore=others))
    assert "neither intervals/tfr.csv nor" in result.output
    assert not (tmp_path / "out").exists()
