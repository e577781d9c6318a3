import datetime as dt

import numpy as np
import openpyxl
import pandas as pd
import pytest

from pp_bgm.adapters.profiles import read_profiles, resolve_profiles, set_profiles
from pp_bgm.case.errors import InputError
from tests import shared_data

STAMPS = pd.date_range("2024-02-01 22:00", periods=4, freq="h")  # 01/02, then 02/02
VALUES = [[1234.5, 1], [-2.25, 2], [0.125, 3], [1e6, 4]]
PLAIN = ["1234.5", "-2.25", "0.125", "1000000"]
GERMAN = ["1.234,5", "-2,25", "0,125", "1.000.000"]


def table(stamp="%Y-%m-%d %H:%M", sep=",", numbers=PLAIN, time="time", above="", below="", end="\n"):
    rows = [
        sep.join([f"{when:{stamp}}", number, str(i)])
        for i, (when, number) in enumerate(zip(STAMPS, numbers, strict=True), 1)
    ]
    return above + sep.join([time, "Wärme", "b"]) + end + below + end.join(rows) + end


@pytest.fixture
def save(tmp_path):
    def write(content):
        (tmp_path / "p.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / "p.csv"

    return write


FORMS = {
    "clean": table(),
    "german": table("%d.%m.%Y %H:%M", ";", GERMAN, end="\r\n").encode("cp1252"),
    "bom": table().encode("utf-8-sig"),
    "utf-16": table(sep="\t").encode("utf-16"),
    "utf-16 with no mark": table(sep="|").encode("utf-16-be"),
    "quoted commas": table(numbers=[f'"{number}"' for number in GERMAN]),
    "english thousands": table("%b %d, %Y %I:%M %p", ";", ["1,234.5", "(2.25)", "1.25E-01", "1,000,000"]),
    "spaces": table(sep=";", numbers=["1\xa0234,5", "−2,25", "0,125", "1 000 000"]),
    "day first": table("%d/%m/%y %H:%M"),
    "month first": table("%m/%d/%Y %I:%M:%S %p"),
    "date beside time": table("%d.%m.%Y;%H:%M", ";", time="Datum;Uhrzeit"),
    "titles and units": table(
        sep=";", above="Report;;\nMade;05.03.2024;\nRows;4;\n\n", below=";[MW];[MW]\n;;\n"
    ),
    "stated separator": table(sep=";", above="sep=;\n"),
    "footer": table() + "\nTotal,1001232.375,10\nSource: synthetic\n",
    "newest first": "\n".join(table().splitlines()[:1] + table().splitlines()[:0:-1]),
    "date beside hour": table("%Y-%m-%d,%H", time="Date,Hour"),
    "day number beside time": table("%d|,%H:%M", time="Date,Time")
    .replace("01|", "45323")
    .replace("02|", "45324"),
    "compact": table("%Y%m%d%H%M"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_table(save, form):
    frame = read_profiles(save(FORMS[form]))
    assert (list(frame), list(frame.index), frame.to_numpy().tolist()) == (
        ["Wärme", "b"],
        list(STAMPS),
        VALUES,
    )


def test_a_workbook_gives_the_clean_table_and_a_second_table_needs_a_choice(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("data")
    for row in (["Title"], [], [None, "Datum", "Zeit", "a", "b"]):
        sheet.append(row)
    for when, number, (_, b) in zip(STAMPS, [1234.5, "-2,25", 0.125, 1e6], VALUES, strict=True):
        sheet.append([None, when.date(), dt.time(when.hour), number, b])
    book.save(tmp_path / "p.xlsx")
    frame = read_profiles(tmp_path / "p.xlsx")
    assert (list(frame.index), frame.to_numpy().tolist()) == (list(STAMPS), VALUES)

    book.copy_worksheet(sheet)
    book.save(tmp_path / "p.xlsx")
    with pytest.raises(InputError, match="sheet='data'"):
        read_profiles(tmp_path / "p.xlsx")
    assert read_profiles(tmp_path / "p.xlsx", sheet="data").equals(frame)


def test_an_unsettled_date_needs_dayfirst(save):
    path = save("t,a\n01/02/2024 00:00,1\n01/02/2024 01:00,2\n")
    with pytest.raises(InputError, match="line 2.*dayfirst"):
        read_profiles(path)
    assert [read_profiles(path, dayfirst=first).index[0].month for first in (True, False)] == [2, 1]


def test_an_unsettled_number_needs_decimal(save):
    path = save("t;a\n2024-01-15 00:00;987\n2024-01-15 01:00;1.234\n")
    with pytest.raises(InputError, match="line 3.*decimal"):
        read_profiles(path)
    assert [read_profiles(path, decimal=mark).a.iloc[1] for mark in ".,"] == [1.234, 1234]


def test_hours_that_run_to_24_may_be_ends(save):
    path = save("t,a\n" + "".join(f"15.01.2024 {hour:02}:00,{hour}\n" for hour in range(1, 25)))
    with pytest.raises(InputError, match='stamps="end"'):
        read_profiles(path)
    assert read_profiles(path, stamps="end").a.loc["2024-01-15 00:00"] == 1


def test_stated_ends_allow_any_steps_and_expose_a_gap(save, mn):
    rows = ["from,to,load.p_mw.7", "00:00,06:00,1", "06:00,07:00,2", "07:00,24:00,3"]
    set_profiles(mn, save("\n".join(rows)))
    assert resolve_profiles(mn)[1]["power.load", "p_mw", 7].edges_h.tolist() == [0, 6, 7, 24]
    with pytest.raises(InputError, match="gap"):
        read_profiles(save("\n".join(rows[:2] + rows[3:])))


def test_offsets_carry_a_file_over_the_clock_change(save):
    index = pd.date_range("2024-10-27", periods=5, freq="h", tz="Europe/Berlin")
    assert list(read_profiles(save(pd.DataFrame({"a": 1.5}, index).to_csv())).index) == list(index)


def test_times_of_day_go_on_past_midnight(save):
    frame = read_profiles(save("time,a\n06:00,1\n12:00,2\n18:00,3\n00:00,4\n"))
    assert frame.a.to_dict() == {pd.Timedelta(hours=6 * i): i for i in (1, 2, 3, 4)}


def test_damaged_files_are_read_or_refused_and_never_crash(save):
    rng = np.random.default_rng(0)
    forms = [form for form in FORMS.values() if isinstance(form, str)]
    refused = 0
    for _ in range(150):
        text = list(rng.choice(forms))
        for place in rng.integers(len(text), size=rng.integers(1, 4)):
            text[place] = rng.choice(["", "\n", '"', "99", "e999", *",;.:-/ #0"])
        try:
            read_profiles(save("".join(text[: rng.choice([len(text), rng.integers(len(text))])])))
        except InputError:
            refused += 1
    assert 0 < refused < 150


def test_a_file_with_no_times_takes_a_step(save):
    assert read_profiles(save("a\n1\n2\n"), step="15min").a.to_dict() == {
        pd.Timedelta(0): 1,
        pd.Timedelta("15min"): 2,
    }


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        (b"\xd0\xcf\x11\xe0\x00\x00", "neither CSV nor xlsx"),
        (b"PK\x03\x04cut", "no readable xlsx"),
        ("time,a\n", "no rows"),
        (table().split("\n", 1)[1], "No header"),
        (table(numbers=["1,5", "2,5", "3,5", "4,5"]), "semicolons"),
        (table(numbers=["1", "2 MW", "3", "4"]), "line 3, '2 MW'"),
        (table(numbers=["1", "1_0", "3", "4"]), "line 3"),
        (table(numbers=["1%", "2%", "3%", "4%"]), "line 2"),
        (table().replace(",b", ",Wärme"), "Two columns"),
        (table().replace("2024-02-01 22:00", "soon"), "line 2, 'soon'"),
        (table().replace("2024-02-02 01:00", ""), "line 5"),
        (table().replace("02-02 01", "02-30 01"), "line 5.*calendar"),
        (table().replace("23:00", "22:00"), "twice"),
        (table().replace("01:00", "02:00"), "gap"),
        (table().replace("23:00", "23:00Z"), "no time zone"),
        ("a\n1\n\n3\n", "Line 3 has no numbers"),
        ("a\nn/a\n2\n3\n", "Line 2 has no numbers"),
        ("a\n#REF!\n2\n3\n", "Line 2 has no numbers"),
        ("a\n1\n2\nerror\n", "Line 4 has no numbers"),
        ("a,b\n#DIV/0!,1\n2,2\n3,3\n", "line 2, '#DIV/0!'"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(save, content, cause):
    with pytest.raises(InputError, match=cause):
        read_profiles(save(content))


def test_remarks_beside_keys_are_left_out_but_words_under_a_key_are_not(save, mn):
    set_profiles(mn, save("t,load.p_mw.7,Remarks\n00:00,1,checked\n01:00,2,\n"))
    _, signals, (origin,) = resolve_profiles(mn)
    assert signals["power.load", "p_mw", 7].first.tolist() == [1, 2] and "without 'Remarks'" in str(origin)
    with pytest.raises(InputError, match="p_mw"):
        set_profiles(mn, save("t,load.p_mw.7,load.p_mw.3\n00:00,1,high\n01:00,2,low\n"))


@pytest.mark.parametrize(("season", "hours"), [("spring", 28 * 24 - 1), ("autumn", 28 * 24 + 1)])
@pytest.mark.parametrize(
    ("source", "name", "column"),
    [
        ("smard", "prices_2024", 2),
        ("smard", "wind_solar_forecast_2024", 4),
        ("entsoe", "prices_fi_2021", 1),
        ("entsoe", "generation_fi_2021", 22),
    ],
)
def test_market_exports_run_hour_by_hour_over_a_clock_change(mn, source, name, column, season, hours):
    path = shared_data.folder(source) / f"{name}_{season}.csv"
    german = {"sep": ";", "decimal": ",", "thousands": "."} if source == "smard" else {}
    expected = pd.read_csv(path, index_col=False, **german).iloc[:, column].dropna()
    key = "market.price_eur_per_mwh.0" if "prices" in name else "sgen.max_p_mw.0"

    set_profiles(mn, path, {expected.name: key}, tz="Europe/Berlin")

    (signal,) = resolve_profiles(mn)[1].values()
    assert np.array_equal(signal.edges_h, np.arange(hours + 1))
    assert signal.first == pytest.approx(expected.to_numpy(), rel=1e-15)


@pytest.mark.parametrize("season", ["spring", "autumn"])
def test_local_stamps_with_no_zone_ask_for_one(season):
    with pytest.raises(InputError, match="tz="):
        read_profiles(shared_data.folder("smard") / f"prices_2024_{season}.csv")


def test_measured_years_are_read_whole():
    city = read_profiles(shared_data.folder("flensburg") / "heat_network_2016.csv")
    assert city.index.equals(pd.date_range("2016", periods=8784, freq="h"))
    house = read_profiles(shared_data.folder("destest") / "heat_demand_one_building.csv")
    assert house.index.equals(pd.timedelta_range(0, "22120200s", freq="600s"))


@pytest.mark.parametrize("unit", ["m³/h", "m3/h", "l/s"])
def test_a_flow_by_volume_does_not_pass_for_kg_per_s(save, mn, unit):
    with pytest.raises(InputError, match="density"):
        set_profiles(
            mn, save(table(below=f",{unit},MW\n")), {"Wärme": "heat_consumer.controlled_mdot_kg_per_s.12"}
        )
