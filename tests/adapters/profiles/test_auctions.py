"""Results of reserve auctions. The files written here are synthetic, in the layout of regelleistung.net."""

import pandas as pd
import pytest
from pytest import approx

import pp_bgm as bgm
from tests import shared_data
from tests.model.cases import gen, run
from tests.model.reserve.cases import trading

ZONE, KEY = "Europe/Berlin", "reserve.price_eur_per_mw_h"
HOURLY, BY_BLOCK = "AVERAGE_PRICE_[(EUR/MW)/h]", "SETTLEMENT_PRICE_[EUR/MW]"


def auction(tmp_path, sides=("POS", "NEG"), header=HOURLY, day="2024-03-31", edit=str, sep=","):
    """Blocks cost 12, 24, ... upward, and 120, 132, ... downward."""
    rows = [["DATE_FROM", "DATE_TO", "TYPE_OF_RESERVES", "PRODUCT", header, "DEMAND_[MW]"]]
    for first, side in zip((12, 120), sides, strict=False):
        rows += [[day, day, "aFRR", f"{side}_{h:02}_{h + 4:02}", first + 3 * h, 500] for h in range(0, 24, 4)]
    path = tmp_path / "auction.csv"
    path.write_text(edit("\n".join(sep.join(map(str, row)) for row in rows)))
    return path


def offering(*directions, day="2024-03-31", hours=23, **product):
    mn, net = trading([50] * hours, start=day)
    gen(net, 50, 0, 2)
    for direction in directions:
        bgm.create_reserve(mn, direction, 0, max_mw=1, **product)
    return mn


@pytest.mark.parametrize(
    "form",
    [
        {},
        {"sep": ";", "day": "31.03.2024"},
        {"day": 45382},
        {"edit": lambda text: f"Results\n\n{text.lower()}\n\n"},
    ],
)
def test_each_direction_becomes_a_column_in_blocks_of_local_time(tmp_path, form):
    frame = bgm.read_profiles(auction(tmp_path, **form), ZONE).rename(columns=str.upper)
    assert list(frame.index.strftime("%d %H%z")) == [
        "31 00+0100",
        *(f"31 {h:02}+0200" for h in range(4, 24, 4)),
    ]
    assert frame[f"POS_{HOURLY}".upper()].tolist() == [12, 24, 36, 48, 60, 72]
    assert frame[f"NEG_{HOURLY}".upper()].tolist() == [120, 132, 144, 156, 168, 180]


def test_a_header_of_the_file_gives_each_product_the_prices_of_its_direction(tmp_path):
    mn = offering("down", "up")
    bgm.set_profiles(mn, auction(tmp_path), {HOURLY: KEY}, ZONE)
    assert run(mn).costs["reserve"].tolist() == approx([-(4 * 900 - 120), -(4 * 252 - 12)])


@pytest.mark.parametrize(("day", "hours"), [("2024-03-31", 23), ("2024-06-03", 24), ("2024-10-27", 25)])
@pytest.mark.parametrize("as_frame", [False, True])
def test_a_price_per_block_is_earned_once_however_long_the_block(tmp_path, day, hours, as_frame):
    mn, path = offering("both", day=day, hours=hours), auction(tmp_path, ["NEGPOS"], BY_BLOCK, day)
    if as_frame:
        bgm.set_profiles(
            mn, bgm.read_profiles(path, ZONE), {"NEGPOS_SETTLEMENT_PRICE_[(EUR/MW)/h]": f"{KEY}.0"}
        )
    else:
        bgm.set_profiles(mn, path, {BY_BLOCK: f"{KEY}.0"}, ZONE)
    assert run(mn).offers().earned_eur.tolist() == approx([12, 24, 36, 48, 60, 72])


@pytest.mark.parametrize("header", ["FCR [EUR/MW]", "Preis in €/MW", f"{KEY}.0 (EUR per MW)"])
def test_a_price_per_mw_in_any_other_table_is_refused_unless_rows_and_blocks_are_hours(header):
    def frame(step):
        return pd.DataFrame({header: 8.0}, pd.date_range("2024-03-31", periods=23, freq=step, tz=ZONE))

    for step in ("4h", "1h"):
        with pytest.raises(bgm.InputError, match="may be for a whole block"):
            bgm.set_profiles(offering("up"), frame(step), {header: f"{KEY}.0"})
    mn = offering("up", block="1h")
    bgm.set_profiles(mn, frame("1h"), {header: f"{KEY}.0"})
    assert run(mn).costs["reserve", 0] == approx(-23 * 8)


@pytest.mark.parametrize(
    ("form", "header", "words"),
    [
        ({}, f"NEG_{HOURLY}", "Its direction is 'up'"),
        ({"sides": ["NEGPOS"]}, HOURLY, "is for NEGPOS"),
        ({"header": "PRICE"}, "PRICE", "states its unit"),
        ({"header": "PRICE_[EUR/MW/day]"}, "PRICE_[EUR/MW/day]", "states its unit"),
        ({"sides": ["POS", "POS"]}, HOURLY, "Line 8 repeats the POS block"),
        ({"edit": lambda text: text.replace("POS_08_12", "POS_HT")}, HOURLY, "In line 4, 'POS_HT'"),
        ({"edit": lambda text: text.replace("POS_08_12,36", "POS_08_12,-")}, HOURLY, "has no value at"),
        (
            {"edit": lambda text: text.replace("03-31,aFRR", "04-06,aFRR")},
            HOURLY,
            "DATE_FROM and DATE_TO differ",
        ),
        ({}, "DEMAND_[MW]", r"is in MW, but price_eur_per_mw_h is in €/\(MW h\)"),
        ({}, None, "Say which of the auction's columns"),
    ],
)
def test_what_cannot_be_read_surely_is_refused(tmp_path, form, header, words):
    with pytest.raises(bgm.InputError, match=words):
        bgm.set_profiles(offering("up"), auction(tmp_path, **form), header and {header: f"{KEY}.0"}, ZONE)


@pytest.mark.parametrize(
    ("unit", "hours"),
    [
        *((own, 1) for own in ("[（EUR/MW）/h]", "[EUR/MW/hr]", "€/MW/Std.", "[EUR/MW-h]", "€/(MW h)")),  # noqa: RUF001
        *((own, 4) for own in ("（EUR/MW）", "EUR/MW per block")),  # noqa: RUF001
    ],
)
def test_only_a_price_per_block_is_divided_however_its_unit_is_spelt(tmp_path, unit, hours):
    path = tmp_path / "a.csv"
    path.write_text(f"DATE,PRODUCT,PRICE {unit}\n2024-06-03,POS_00_04,8\n2024-06-03,POS_04_08,12", "utf-8")
    assert bgm.read_profiles(path).iloc[:, 0].tolist() == [8 / hours, 12 / hours]


def test_several_days_are_read_as_a_spreadsheets_numbers(tmp_path):
    (tmp_path / "a.csv").write_text(f"DATE_FROM,PRODUCT,{HOURLY}\n45446,POS_00_24,8\n45447,POS_00_24,12")
    assert list(bgm.read_profiles(tmp_path / "a.csv").index) == list(pd.date_range("2024-06-03", periods=2))


def test_a_price_is_not_taken_for_a_volume(tmp_path):
    with pytest.raises(bgm.InputError, match="but max_mw is in MW"):
        bgm.set_profiles(offering("up"), auction(tmp_path), {HOURLY: "reserve.max_mw.0"}, ZONE)


def test_a_price_per_block_is_also_found_under_its_hourly_name(tmp_path):
    mn, path = offering("both"), auction(tmp_path, ["NEGPOS"], BY_BLOCK)
    bgm.set_profiles(mn, path, {"SETTLEMENT_PRICE_[(EUR/MW)/h]": KEY}, ZONE)
    assert run(mn).offers().earned_eur.tolist() == approx([12, 24, 36, 48, 60, 72])


def test_numbered_quarter_hours_are_counted_through_a_change_of_the_clocks(tmp_path):
    rows = "".join(f"2024-10-27,POS_{number:03},{number}\n" for number in range(1, 101))
    (tmp_path / "a.csv").write_text(f"DELIVERY_DATE,PRODUCT,{BY_BLOCK}\n{rows}")
    prices = bgm.read_profiles(tmp_path / "a.csv", ZONE).iloc[:, 0]
    assert list(prices.index) == list(pd.date_range("2024-10-27", periods=100, freq="15min", tz=ZONE))
    assert prices.tolist() == [4 * number for number in range(1, 101)]


def test_a_second_tender_gets_columns_of_its_own(tmp_path):
    rows = "2024-06-03,1,NEGPOS_00_04,8\n2024-06-03,1,NEGPOS_04_08,12\n2024-06-03,2,NEGPOS_04_08,40"
    (tmp_path / "a.csv").write_text(f"DATE_FROM,TENDER_NUMBER,PRODUCTNAME,{BY_BLOCK}\n{rows}")
    assert bgm.read_profiles(tmp_path / "a.csv").fillna(0).to_numpy().tolist() == [[2, 0], [3, 10]]


@pytest.mark.filterwarnings("ignore:Workbook contains no default style")
@pytest.mark.parametrize(
    ("name", "header", "hours"),
    [
        ("afrr_2026-02-01.xlsx", "GERMANY_AVERAGE_CAPACITY_PRICE_[(EUR/MW)/h]", 1),
        ("fcr_2026-02-01.xlsx", "GERMANY_SETTLEMENTCAPACITY_PRICE_[EUR/MW]", 4),
    ],
)
def test_the_german_operators_files_are_read_as_downloaded(name, header, hours):
    path = shared_data.folder("reserve_prices") / name
    mn = offering(*(["up", "down"] if hours == 1 else ["both"]), day="2026-02-01", hours=24)
    bgm.set_profiles(mn, path, {header: KEY}, ZONE)
    assert run(mn).offers().price_eur_per_mw_h.tolist() == approx(
        pd.read_excel(path)[header].to_numpy() / hours
    )
