from pathlib import Path

import pandas as pd
import pytest

import pp_bgm as bgm
from pp_bgm.adapters.profiles.overlay import lay_files_over
from tests.nets import hourly
from tests.report.cases import power_only

PRICE = "ext_grid.cp1_eur_per_mw.0"


def typical_day():
    """The load is 60 MW plus the hour of the day."""
    mn = power_only()
    bgm.set_profiles(mn, hourly({"load.p_mw.0": range(60, 84)}))
    return mn


@pytest.mark.parametrize(
    ("first", "hours"),
    [("2024-03-30 22:00", [22, 23, 0, 1, 3, 4]), ("2024-10-26 23:00", [23, 0, 1, 2, 2, 3])],
)
def test_an_undated_day_follows_the_wall_clock_of_a_dated_file(cli, first, hours):
    stamps = pd.date_range(first, periods=6, freq="h", tz="Europe/Berlin").tz_localize(None)
    pd.DataFrame({"Preis": 20.5}, stamps).to_csv("prices.csv", sep=";", decimal=",", index_label="Zeit")
    flags = f"--profiles prices.csv --column Preis={PRICE} --tz Europe/Berlin"
    ran = cli("run", typical_day(), *flags.split())

    assert f"{sum(50 * 10 + (10 + hour) * 20.5 for hour in hours):,.2f} €" in ran.out
    assert "have no date" in ran.err and first in ran.out


def test_two_files_share_one_mapping(cli):
    Path("a.csv").write_text("Price\n20\n30\n")
    Path("b.csv").write_text("Load,Other\n65,1\n61,1\n")
    flags = f"--profiles a.csv --profiles b.csv --step 1h --column Price={PRICE}".split()
    flags += ["--column", "Load=load.p_mw.0"]

    assert f"{1000 + 15 * 20 + 11 * 30:,.2f} €" in cli("run", power_only(), *flags).out
    assert "'Lode'" in cli("run", "case.json", *flags, "--column", "Lode=gen.max_p_mw.0").err


def test_a_doubtful_date_asks_for_a_flag_that_settles_it(cli):
    Path("a.csv").write_text("time,load.p_mw.0\n01/02/2024 00:00,55\n01/02/2024 01:00,55\n")

    assert (
        "use --dates day-first or --dates month-first." in cli("run", power_only(), "--profiles", "a.csv").err
    )
    assert "2024-02-01" in cli("run", "case.json", "--profiles", "a.csv", "--dates", "day-first").out


def test_profiles_that_are_no_whole_day_are_not_repeated(tmp_path):
    (path := tmp_path / "a.csv").write_text(f"time,{PRICE}\n2024-01-15 00:00,20\n2024-01-15 01:00,20\n")
    mn = power_only()
    before = mn["profiles"]

    with pytest.raises(bgm.InputError, match="share no clock"):
        lay_files_over(mn, [path], {})
    assert mn["profiles"] is before
