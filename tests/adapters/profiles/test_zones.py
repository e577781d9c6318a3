"""Each file begins at 10:00 UTC on 1 July 2024, by its own words."""

import openpyxl
import pandas as pd
import pytest

from pp_bgm import InputError, read_profiles
from tests import shared_data

HOURS = pd.date_range("2024-07-01 10:00Z", periods=16, freq="h")
UTC, LOCAL = "{u:%Y-%m-%d %H:%M}", "{l:%Y-%m-%d %H:%M}"


@pytest.fixture
def read(tmp_path):
    def written(text, tz="Europe/Copenhagen", hours=HOURS):
        """The line with braces is repeated for each hour: u in UTC, l in Berlin, n in New York, e its end."""
        lines = []
        for line in text.split("\n"):
            for u in hours if "{" in line else hours[:1]:
                zoned = {"l": u.tz_convert("Europe/Berlin"), "n": u.tz_convert("America/New_York")}
                lines.append(line.format(u=u, unix=u.value // 10**9, e=u + pd.Timedelta("1h"), **zoned))
        (tmp_path / "p.csv").write_text("\n".join(lines), "utf-8")
        return read_profiles(tmp_path / "p.csv", tz)

    return written


STATED = [
    *(f"{name},a\n{UTC},1" for name in ("HourUTC", "utc_timestamp", "UTCTime", "timeutc", "Minutes5UTC")),
    *(f"{name},a\n{UTC},1" for name in ("TIME_GMT", "Time (Z)", "Time [+00:00]", "Time (Etc/UTC)")),
    *(f"{name},a\n{LOCAL},1" for name in ("Time (CET)", "Zeit MESZ", "time UTC+2", "Time (Europe/Oslo)")),
    "Time (America/New_York),a\n{n:%Y-%m-%d %H:%M},1",
    "Time (UTC−04:00),a\n{n:%Y-%m-%d %H:%M},1",
    "Date (UTC),Time,a\n{u:%Y-%m-%d,%H:%M},1",
    "Date,Hour (UTC),a\n{u:%Y-%m-%d,%H},1",
    "Date,Time,a\n{u:%Y-%m-%d,%H:%M} UTC,1",
    "Date,Time,a\n{l:%Y-%m-%d,%H:%M%z},1",
    "Date,Time,a\n{u:%Y-%m-%d UTC,%H:%M},1",
    "HourDK;HourUTC;a\n{l:%Y%m%d%H};{u:%Y%m%d%H};1",
    f"time,unix,a\n{LOCAL},{{unix}},1",
    f"Date,Time UTC,a\n{{u:%Y-%m-%d}},{UTC},1",
    "Date (UTC),Alku,Loppu,a\n{u:%Y-%m-%d,%H:%M},{e:%H:%M},1",
    "TimeUTC,a\n{u:%Y%m%d%H%M},1",
    "# All times are UTC\ntime,a\n{u:%Y%m%d%H%M},1",
    f"time,a\n[UTC],[MW]\n{UTC},1",
    f"time,a (UTC)\n{UTC},1",
    f"MTU,a\n{UTC} - {{e:%Y-%m-%d %H:%M}} (UTC),1",
    f"time,a\n{LOCAL} Europe/Berlin,1",
    "time,a\n{l:%Y-%m-%dT%H:%M%z}[Europe/Berlin],1",
    f"time,a\n{UTC},1\n\nAll times in Coordinated Universal Time",
    *(
        f"{note}\ntime,a\n{UTC},1"
        for note in (
            "# timezone: UTC",
            "Prices (UTC)",
            "Time zone,GMT",
            "01.07.2024 10:00 - 02.07.2024 02:00 (UTC)",
        )
    ),
    *(
        f"{note}\ntime,a\n{LOCAL},1"
        for note in (
            "Time zone: +02:00",
            "UTC offset: 2",
            "Time zone: (UTC+01:00) Amsterdam; Berlin",
            "Zeitzone: Europe/Berlin\nExported 2024-08-01 09:00 UTC",
            "latitude,utc_offset_seconds,timezone,timezone_abbreviation\n52.5,7200,Europe/Berlin,GMT+2\n",
        )
    ),
    f"Times in UTC\nAlku,Loppu,a\n{UTC},{{e:%Y-%m-%d %H:%M}},1",
    f"time,zone,a\n{UTC},UTC,1",
    f"time,Time zone,a\n{LOCAL},{{l:%Z}},1",
    f"time,Offset,a\n{LOCAL},+02:00,1",
    f"time,utc_offset,a\n{LOCAL},120,1",
    f"HourUTC;HourDK;Area;a\n{UTC};{LOCAL};DK1;1",
    f"HourDK;HourUTC;a\n{LOCAL};{UTC};1",
    f"local,stamp,a\n{LOCAL},{UTC}Z,1",
    f"Time (CET/CEST),Time (UTC),a\n{LOCAL},{UTC},1",
    f"Start,StartUTC,EndUTC,Published,a\n{LOCAL},{UTC},{{e:%Y-%m-%d %H:%M}},{{n:%Y-%m-%d %H:17}},1",
    f"# time in UTC and local_time in Europe/Berlin\ntime,local_time,a\n{UTC},{LOCAL},1",
    "Date,Time,Time UTC,a\n{l:%Y-%m-%d,%H:%M},{u:%H:%M},1",
    "Date,Time,Date UTC,Time UTC,a\n{l:%Y-%m-%d,%H:%M},{u:%Y-%m-%d,%H:%M},1",
]


@pytest.mark.parametrize("text", STATED)
def test_a_zone_holds_wherever_the_file_states_it(read, text):
    for tz in (None, "Europe/Copenhagen", "UTC"):
        frame = read(text, tz)
        assert list(frame.index) == list(HOURS) and frame.shape[1] == 1


@pytest.mark.parametrize(
    "head",
    [
        "time",
        "START (MTU)",
        "Date/Time (YYYY-MM-DD)",
        "Local time (not UTC)",
        "Created 2024-08-01T09:00:00+00:00\ntime",
        "Exported on 1 August at 09:00 UTC\ntime",
        "WET BULB IN THE WEST at -5 °C\ntime",
        "Time zone: local\ntime",
        "UTC+1 in winter and UTC+2 in summer\ntime",
    ],
)
def test_stamps_that_the_file_gives_no_one_zone_are_in_tz(read, head):
    assert list(read(f"{head},a\n{LOCAL},1").index) == list(HOURS)


@pytest.mark.parametrize("first", ["2024-03-30 22:00Z", "2024-10-26 22:00Z"])
@pytest.mark.parametrize("tz", [None, "Europe/Copenhagen"])
@pytest.mark.parametrize(
    "text",
    [f"HourDK,HourUTC,a\n{LOCAL},{UTC},1", f"time,tz,a\n{LOCAL},{{l:%Z}},1", f"time CET,a\n{LOCAL},1"],
)
def test_a_stated_zone_carries_a_file_over_a_clock_change(read, text, tz, first):
    hours = pd.date_range(first, periods=6, freq="h")
    assert list(read(text, tz, hours).index) == list(read(text, tz, hours[::-1]).index) == list(hours)


@pytest.mark.parametrize(
    "text",
    [
        *(f"Time ({zone}),a\n{UTC},1" for zone in ("CST", "XYZ", "Europe/Berln", "Mars/Olympus", "UTC+25")),
        f"Time (Narnia time),a\n{UTC},1",
        f"All times are in Narnia time\ntime,a\n{UTC},1",
        f"Tidszon: Narnia\ntime,a\n{UTC},1",
        f"Site,Time zone\nA,Narnia\ntime,a\n{UTC},1",
        f"time_pst,a\n{UTC},1",
        f"time,a\n{UTC} IST,1",
        f"time,timezone,a\n{UTC},ship,1",
        f"Time zone: ship\ntime,a\n{UTC},1",
        f"time,a\n{UTC},1\nAll times are Pacific Standard Time",
    ],
)
def test_a_zone_that_is_not_understood_is_an_error(read, text):
    with pytest.raises(InputError, match="zone.* not understood"):
        read(text)


@pytest.mark.parametrize("text", ["Time (EDT),a\n{n:%Y-%m-%d %H:%M},1", "t,a\n{n:%Y-%m-%d %H:%M %Z},1"])
def test_tz_says_which_zone_an_abbreviation_means(read, text):
    assert list(read(text, "America/New_York").index) == list(HOURS)


@pytest.mark.parametrize(
    ("text", "tz"),
    [
        (f"HourUTC,HourDK,a\n{UTC},{UTC},1", "Europe/Copenhagen"),
        (f"Time UTC,Time CET,a\n{UTC},{UTC},1", None),
        (f"HourUTC,HourDK,a\n{UTC},{LOCAL},1\n2024-07-02 02:00,2024-07-02 05:00,1", None),
        (f"one,other,a\n{UTC},{LOCAL},1", "Europe/Copenhagen"),
        (f"Times in UTC\none,other,a\n{LOCAL},{UTC},1", None),
        (f"Times in UTC\nTimes in CET\ntime,a\n{UTC},1", "Europe/Copenhagen"),
    ],
)
def test_columns_and_notes_that_disagree_are_an_error(read, text, tz):
    with pytest.raises(InputError, match="not agree|differ"):
        read(text, tz)


@pytest.mark.parametrize(("title", "note"), [("Prices UTC", "Made up"), ("Prices", "Times are in UTC")])
def test_a_workbook_may_state_its_zone_in_a_title_or_on_another_sheet(tmp_path, title, note):
    book = openpyxl.Workbook()
    book.active.append([note])
    sheet = book.create_sheet(title)
    for row in [["time", "a"], *([hour, 1] for hour in HOURS.tz_localize(None))]:
        sheet.append(row)
    book.save(tmp_path / "p.xlsx")
    assert list(read_profiles(tmp_path / "p.xlsx", "Europe/Berlin").index) == list(HOURS)


@pytest.mark.parametrize(
    ("head", "hour"),
    [
        *((f"Time ({name})", 11) for name in ("UK time", "Irish time", "London", "Portugal", "UTC plus 1")),
        *((f"Time ({name})", 11) for name in ("CET no DST", "norsk normaltid", "British Summer Time")),
        *((name, 13) for name in ("Time (Helsinki)", "Aika (Suomen aika)", "time_bucharest")),
        ("Time (New York)", 6),
        ("Time (Japanese time)", 19),
        ("time_utc_plus_1", 11),
        ("time_utc_minus_3", 7),
        ("Times are local; no DST\nTime (CET)", 11),
        *(
            (f"{note}\ntime", hour)
            for note, hour in {
                "All times are UK time": 11,
                "All times in Finnish time": 13,
                "All times in Finnish standard time": 12,
                "Prices (Romanian local time)": 13,
                "Time zone: CET, no DST": 11,
                "Time zone: CET\nDST: no": 11,
                "Times in CET (no daylight saving)": 11,
                "All times in local standard time (no DST)": 11,
                "All times in standard time": 11,
                "Zeitangaben in Winterzeit": 11,
                "Zeitangaben in MEZ ohne Sommerzeit": 11,
                "Tidszon: svensk normaltid": 11,
                "Fuseau horaire : temps universel": 10,
                "Zona horaria: Canarias": 11,
                "utc_offset_seconds,3600": 11,
                "Site,Time Zone\nA,-7": 3,
                "Site,Time Zone,Elevation,Local Time Zone\nA,0,1600,-7": 10,
                "Time zone,UTC\nHeight,5": 10,
                "Source: GMT Energy Ltd (UTC)": 10,
                "UTC Prices": 10,
            }.items()
        ),
    ],
)
def test_a_zone_holds_in_whatever_words_it_is_stated(read, head, hour):
    text = f"{head},a\n2024-07-01 {hour:02}:00,1\n2024-07-01 {hour + 1:02}:00,1"
    assert list(read(text, "Europe/Berlin").index) == list(HOURS[:2])


@pytest.mark.parametrize(
    "head",
    [
        *(f"Time ({word})" for word in ("hourly", "Start time", "Local Time", "center", "Delivery time")),
        *(
            f"{title}\ntime"
            for title in (
                "Source: GMT Energy Ltd",
                "Time series from UTC Aerospace Systems",
                "Heat demand in London",
                "Prices (Helsinki)",
                "UK time series",
                "Irish real time prices",
                "Eastern district, central plant",
                "Demand in winter time",
                "Verbrauch in der Winterzeit",
                "Prix de cet hiver",
                "All times are approximate",
                "Running times in London",
                "Dates in ISO format",
                "Tz 5 sensor",
                "Time zone: Central Europe",
                "Zeitzone: MEZ/MESZ (Sommerzeit)",
                "Time zone: CET (summer time included)",
                "Zeiten in Ortszeit (inkl. Sommerzeit)",
                "Zeitangaben in Sommerzeit bzw. Winterzeit",
                "Times in CET, with daylight saving",
                "Times are local; standard time in winter and DST in summer",
            )
        ),
    ],
)
def test_a_mention_of_a_place_a_firm_or_a_season_is_no_zone(read, head):
    for first in ("2024-01-15 10:00Z", "2024-07-01 10:00Z"):
        hours = pd.date_range(first, periods=3, freq="h")
        assert list(read(f"{head},a\n{LOCAL},1", hours=hours).index) == list(hours)


@pytest.mark.parametrize(
    "text",
    ["Time (Eastern),a\n{n:%Y-%m-%d %H:%M},1", "datetime,tz_cd,a\n{n:%Y-%m-%d %H:%M,%Z},1"],
)
def test_a_name_of_several_zones_holds_only_where_tz_is_one_of_them(read, text):
    assert list(read(text, "America/New_York").index) == list(HOURS)
    with pytest.raises(InputError, match="not understood"):
        read(text)


@pytest.mark.parametrize("header", ["time", "time (UTC)"])
def test_a_note_may_state_a_zone_for_each_of_two_columns(read, header):
    note = "# Units: time in UTC, local_time in America/New_York"
    frame = read(f"{note}\n{header},local_time,a\n{UTC},{{n:%Y-%m-%d %H:%M}},1")
    assert list(frame.index) == list(HOURS)


@pytest.mark.parametrize(
    "text",
    [
        "Year,Month,Day,Time [UTC],a\n{u.year},{u.month},{u.day},{u:%H:%M},1",
        "Vuosi,Kk,Pv,Klo,Aikavyöhyke,a\n{u.year},{u.month},{u.day},{u:%H:%M},UTC,1",
        "Tag;Monat;Jahr;Stunde;a\n{l.day};{l.month};{l.year};{l.hour};1",
        "Site,Time Zone\nA,-4\nYear,Month,Day,Hour,Minute,a\n{n.year},{n.month},{n.day},{n.hour},0,1",
    ],
)
def test_a_date_may_be_spread_over_columns(read, text):
    frame = read(text)
    assert list(frame.index) == list(HOURS) and list(frame) == ["a"]


def test_a_step_numbers_the_rows_of_a_typical_year(tmp_path):
    (tmp_path / "p.csv").write_text("Year,Month,Day,Hour,a\n2009,1,31,24,1\n1998,2,1,1,2")
    assert list(read_profiles(tmp_path / "p.csv", step="1h").index) == list(pd.to_timedelta(["0h", "1h"]))


def test_times_of_day_in_another_zone_than_tz_need_dates(read):
    with pytest.raises(InputError, match="is in UTC, but has no dates"):
        read("Time [UTC],a\n{u:%H:%M},1")


@pytest.mark.parametrize(("header", "note"), [("Note", "1|2|3"), ("Units on", "1|2|3"), ("Remarks", "3-4")])
def test_a_note_needs_no_letters(read, header, note):
    frame = read(f"time;{header};a\n{LOCAL};{note};1.5")
    assert frame.attrs["text_columns"] == [header] and set(frame.a) == {1.5}


@pytest.mark.parametrize("head", ["Zeitangaben in Sommerzeit\ntime", "Time (Danish summer time)"])
def test_summer_time_may_hold_all_year(read, head):
    assert read(f"{head},a\n2024-01-15 12:00,1\n2024-01-15 13:00,1").index[0] == pd.Timestamp(
        "2024-01-15 10:00Z"
    )


def test_standard_time_has_no_summer(read):
    assert read("Time (standard time),a\n2024-07-01 11:00,1\n2024-07-01 12:00,1").index[0] == HOURS[0]


@pytest.mark.parametrize("header", ["Tz", "Offset", "Time zone factor"])
def test_a_column_of_numbers_is_no_zone_by_a_likeness_of_its_name(read, header):
    assert read(f"time,{header}\n{LOCAL},5")[header].to_dict() == dict.fromkeys(HOURS, 5)


def test_energinets_export_is_read_by_its_utc_column():
    path = shared_data.folder("reserve_prices") / "mfrr_dk1_2023_spring.csv"
    expected = pd.to_datetime(pd.read_csv(path, sep=";").HourUTC, utc=True)
    assert list(read_profiles(path, "Europe/Copenhagen").index) == list(expected)
