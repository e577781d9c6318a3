"""Tables in long form, weather files and OMIE's prices. The samples here are synthetic."""

import pandas as pd
import pytest

from pp_bgm import InputError, read_profiles, set_profiles
from pp_bgm.adapters.profiles import resolve_profiles
from tests import shared_data

PRICE = "market.price_eur_per_mwh.0"
AUTUMN = pd.date_range("2024-10-26 22:00", periods=6, freq="h", tz="UTC")


@pytest.fixture
def save(tmp_path):
    def saved(*lines):
        (tmp_path / "p.csv").write_text("\n".join(lines), "utf-8")
        return tmp_path / "p.csv"

    return saved


@pytest.mark.parametrize("by_area", [False, True])
def test_energinets_areas_become_columns_across_a_change_of_the_clocks(mn, save, by_area):
    rows = [
        (
            area,
            f"{at:%Y-%m-%d %H:%M};{at.tz_convert('CET'):%Y-%m-%d %H:%M};{area};{7 * (eur + i)},5;{eur + i}",
        )
        for i, at in reversed(list(enumerate(AUTUMN)))
        for area, eur in (("DK1", 50), ("DK2", 70))
    ]
    rows = sorted(rows, key=lambda row: row[0]) if by_area else rows
    path = save("HourUTC;HourDK;PriceArea;SpotPriceDKK;SpotPriceEUR", *(text for _, text in rows))

    frame = read_profiles(path)

    assert frame.index.equals(AUTUMN) and frame["SpotPriceEUR DK2"].tolist() == list(range(70, 76))
    assert frame["SpotPriceDKK DK1"].iloc[0] == 350.5
    with pytest.raises(InputError, match="is in DKK"):
        set_profiles(mn, path, {"SpotPriceDKK DK1": PRICE})
    with pytest.raises(InputError, match="Did you mean 'SpotPriceEUR DK"):
        set_profiles(mn, path, {"SpotPriceEUR": PRICE})


def test_entsoes_sequences_may_differ_in_step(mn, save):
    def rows(sequence, step, eur):
        edges = pd.date_range("2025-01-15", "2025-01-15 03:00", freq=step).strftime("%d/%m/%Y %H:%M:%S")
        for i in range(len(edges) - 1):
            yield f"{edges[i]} - {edges[i + 1]},BZN|DE-LU,Sequence Sequence {sequence},{eur + i},,"

    header = "MTU (CET/CEST),Area,Sequence,Day-ahead Price (EUR/MWh),Intraday Period (CET/CEST),Intraday"
    path = save(header, *sorted([*rows(1, "1h", 100), *rows(2, "15min", 200)]))
    name = "Day-ahead Price (EUR/MWh) Sequence Sequence"

    assert read_profiles(path)[f"{name} 2"].tolist() == list(range(200, 212))
    set_profiles(mn, path, {f"{name} 1": PRICE})
    horizon, signals, _ = resolve_profiles(mn)
    assert horizon.hours == 3 and next(iter(signals.values())).first.tolist() == [100, 101, 102]


def test_a_column_of_areas_that_repeats_no_time_is_a_remark(save):
    frame = read_profiles(save("time,Area,price", "2025-01-15 00:00,DK1,5", "2025-01-15 01:00,DK2,6"))
    assert frame.to_dict("list") == {"price": [5, 6]}


def test_a_frame_in_long_form_is_read_as_its_file(mn):
    rows = [(at, tag, mw + i, "kW") for i, at in enumerate(AUTUMN) for tag, mw in (("A", 1000), ("B", 2000))]
    frame = pd.DataFrame(rows, columns=["time", "tag", "value", "unit"])
    set_profiles(mn, frame, {"B": "load.p_mw.7"}, units=["kW"])
    horizon, signals, _ = resolve_profiles(mn)
    assert horizon.start == AUTUMN[0] and next(iter(signals.values())).first[-1] == pytest.approx(2.005)


def test_units_and_quality_are_known_in_other_languages(mn, save):
    rows = [
        f"2025-01-15 0{h}:00;{tag};85;kW;{'Fejl' if (h, tag) == (1, 'B') else 'God'}"
        for h in range(3)
        for tag in "AB"
    ]
    path = save("Tidspunkt;Tag;Værdi;Enhed;Kvalitet", *rows)
    assert read_profiles(path).B.isna().tolist() == [False, True, False]
    set_profiles(mn, path, {"A": "load.p_mw.7"})
    assert next(iter(resolve_profiles(mn)[1].values())).first == pytest.approx(0.085)


@pytest.mark.parametrize("at", ["02:00", "02:10"])
def test_the_other_tags_show_in_which_autumn_hour_a_lone_reading_lies(save, at):
    times = ["01:30", "02:00", "02:30", "02:00", "02:30", "03:00"]
    rows = [f"2024-10-27 {time},A,1" for time in times]
    frame = read_profiles(
        save("time,tag,value", *rows[:4], f"2024-10-27 {at},B,7", *rows[4:]), "CET", step="uneven"
    )
    assert frame.B.dropna().index[0] == pd.Timestamp(f"2024-10-27 {at}+01:00")


def epw(*hours):
    head = [
        "LOCATION,Town,-,-,-,0,51.4,7.0,1.0,150",
        "COMMENTS 1,none",
        "DATA PERIODS,1,1,Data,Monday,1/1,12/31",
    ]
    return [*head, *(f"{day},{hour},0,?9?9,{t_c}" + ",1" * 28 for day, hour, t_c in hours)]


def test_an_epw_hour_ends_at_its_number_in_standard_time(save):
    frame = read_profiles(save(*epw(("2005,7,1", 1, 18.5), ("2005,7,1", 2, 99.9), ("2005,7,1", 3, 17))))
    assert frame.index[0] == pd.Timestamp("2005-06-30 23:00", tz="UTC")
    assert frame["dry_bulb_temperature [°C]"].fillna(-1).tolist() == [18.5, -1, 17]


def test_a_typical_year_counts_hours_from_new_year(save):
    frame = read_profiles(save(*epw(("2005,1,31", 24, 1), ("1998,2,1", 1, 2))))
    assert list(frame.index) == [pd.Timedelta("743h"), pd.Timedelta("744h")]
    head = ["Art des TRY : mittleres Jahr", "     RW      HW MM DD HH     t    p", "***"]
    frame = read_profiles(
        save(*head, "4298500 2719500  1  2  1  -2.0  965", "4298500 2719500  1  2  2 2.8 966")
    )
    assert frame["t [°C]"].to_dict() == {pd.Timedelta("24h"): -2, pd.Timedelta("25h"): 2.8}


@pytest.mark.parametrize(("day", "periods"), [("2024-10-27", 25), ("2024-03-31", 23), ("2025-10-02", 96)])
def test_omies_periods_fill_a_spanish_day(save, day, periods):
    start, numbers = pd.Timestamp(day, tz="Europe/Madrid"), range(1, periods + 1)
    across = [
        f"OMIE - Mercado de electricidad;Emisión :01/01/2024 - 13:23;;{start:%d/%m/%Y};Precio;;",
        "".join(f";{number}" for number in numbers) + ";",
        "Precio marginal en el sistema español (EUR/MWh)" + "".join(f"; {n},50" for n in numbers) + ";",
    ]
    down = ["MARGINALPDBC;", *(f"{start:%Y;%m;%d};{n};0;{n}.5;" for n in numbers), "*"]
    for lines in (across, down):
        prices = read_profiles(save(*lines)).iloc[:, -1]
        assert prices.index.equals(
            pd.date_range(start, periods=periods, freq="h" if periods < 96 else "15min")
        )
        assert prices.tolist() == [number + 0.5 for number in numbers]


@pytest.mark.parametrize(
    ("folder", "name", "header", "start", "rows", "ends"),
    [
        (
            "weather",
            "essen.epw",
            "dry_bulb_temperature [°C]",
            pd.Timestamp("2005-01-01 00:00+01"),
            336,
            [8.1, 0.6],
        ),
        ("weather", "TRY2015_goerlitz.dat", "t [°C]", pd.Timedelta(0), 336, [2.0, -1.1]),
        ("weather", "open_meteo_paris.csv", "temperature_2m (°C)", pd.Timestamp("2014-01-01"), 338, [5.9]),
        (
            "omie",
            "PrecioMD_OMIE_20201022.txt",
            "Precio marginal en el sistema español (EUR/MWh)",
            pd.Timestamp("2020-10-22", tz="Europe/Madrid"),
            24,
            [39.55, 46.3],
        ),
    ],
)
def test_public_files_are_read_as_they_are(folder, name, header, start, rows, ends):
    column = read_profiles(shared_data.folder(folder) / name)[header]
    assert (column.index[0], len(column)) == (start, rows)
    assert column.iloc[[0, -1][: len(ends)]].tolist() == ends
