"""A unit that a file states is converted or refused, wherever it stands."""

import openpyxl
import pandas as pd
import pytest

from pp_bgm import InputError, read_profiles, set_profiles
from pp_bgm.adapters.profiles import resolve_profiles

HEAT, POWER, PRICE = "heat_consumer.qext_w.12", "load.p_mw.7", "market.price_eur_per_mwh.0"
RETURN, COOLING = "heat_consumer.treturn_k.12", "heat_consumer.deltat_k.12"
FLOW = "heat_consumer.controlled_mdot_kg_per_s.12"


@pytest.fixture
def file(tmp_path):
    def saved(header, cell=40, above="", below="", minutes=60):
        stamps = pd.date_range("2025-01-15", periods=3, freq=f"{minutes}min")
        rows = [above, f"time;{header}", below and f";{below}", *(f"{stamp};{cell}" for stamp in stamps)]
        (tmp_path / "p.csv").write_text("\n".join(filter(None, rows)), "utf-8")
        return tmp_path / "p.csv"

    return saved


def first(mn):
    (signal,) = resolve_profiles(mn)[1].values()
    return signal.first[0]


@pytest.mark.parametrize(
    ("header", "key", "value"),
    [
        *((header, HEAT, 4e4) for header in ("heat_kw", "Heat kW", "HeatKW", "HeatkW", "kW heat", "P_kW")),
        *((header, HEAT, 4e4) for header in ("Heat [kW]", "Wärme in kW", "Q_kWth", "Heat/kW", "Heat kWh")),
        ("Boiler 500 kW, output [MW]", HEAT, 4e7),
        ("Moc cieplna kWt", HEAT, 4e4),
        ("Heat [MWh/døgn]", POWER, 40 / 24),
        ("Prix (c€/kWh)", PRICE, 400),
        ("KW Nord (MW)", POWER, 40),
        ("Heat, Gcal/h", POWER, 40 * 1.163),
        ("Heat GJ", POWER, 40 / 3.6),
        ("t_return_c", RETURN, 313.15),
        ("Return °F", RETURN, 273.15 + 8 / 1.8),
        ("Cooling (°C)", COOLING, 40),
        ("flow_t_h", FLOW, 40 / 3.6),
        ("Preis ct/kWh brutto", PRICE, 400),
        ("price_eur_kwh", PRICE, 4e4),
        ("Price (ct) per kWh", PRICE, 400),
        ("DayAheadPriceEUR", PRICE, 40),
        ("Price per MWh", PRICE, 40),
        ("Load [%]", "load.scaling", 0.4),
        ("Load [MW]", "load.scaling.7", 40),
        *((header, POWER, 40) for header in ("Barcelona", "var1", "P_therm", "P(t)", "Hall W north")),
    ],
)
def test_a_stated_unit_is_converted(mn, file, header, key, value):
    set_profiles(mn, file(header), {header: key})
    assert next(iter(resolve_profiles(mn)[1].values())).first[0] == pytest.approx(value)


def test_a_row_of_units_counts_and_the_result_says_so(mn, file):
    set_profiles(mn, file("Heat", below="kW"), {"Heat": HEAT})
    assert first(mn) == 4e4 and "'Heat' converted from kW" in resolve_profiles(mn)[2][0].message


def test_the_energy_of_a_quarter_hour_is_four_times_its_power(mn, file):
    set_profiles(mn, file("Wind [MWh]", minutes=15), {"Wind [MWh]": POWER})
    assert first(mn) == pytest.approx(160)
    with pytest.raises(InputError, match="whole step"):
        set_profiles(mn, file("Wind [MWh]"), {"Wind [MWh]": POWER}, kind="instants")


@pytest.mark.parametrize(
    ("form", "currency", "value"),
    [
        ({"header": "DayAheadPriceDKK"}, "DKK", 40),
        ({"header": "Cena [zł/MWh]"}, "PLN", 40),
        ({"header": "price_pln_mwh"}, "PLN", 40),
        ({"header": "Price (£/MWh)"}, "GBP", 40),
        ({"header": "Agile p/kWh"}, "GBP", 400),
        ({"header": "Pris øre/kWh"}, "DKK", 400),
        ({"header": "Gas (p/therm)"}, "GBP", 0.4 / 0.0293071),
        ({"header": "NBP GBp/th"}, "GBP", 0.4 / 0.0293071),
        ({"header": "Cena gr/kWh"}, "PLN", 400),
        ({"header": "Preis Rp./kWh"}, "CHF", 400),
        ({"header": "Pris", "cell": "40,00 kr."}, "DKK", 40),
        ({"header": "PLD BRL/MWh"}, "BRL", 40),
        ({"header": "Price", "cell": "£40"}, "GBP", 40),
        ({"header": "Price", "below": "SEK/MWh"}, "SEK", 40),
        ({"header": "Price", "above": "Elspot prices in NOK/MWh"}, "NOK", 40),
        ({"header": "Price;Currency", "cell": "40;CZK"}, "CZK", 40),
    ],
)
def test_a_price_is_read_only_in_a_case_of_its_currency(mn, file, form, currency, value):
    columns = {form["header"].partition(";")[0]: PRICE}
    with pytest.raises(InputError, match=f'currency="{currency}"'):
        set_profiles(mn, file(**form), columns)
    assert "profiles" not in mn
    mn["currency"] = currency
    set_profiles(mn, file(**form), columns)
    assert first(mn) == pytest.approx(value, rel=1e-5)


@pytest.mark.parametrize("header", ["Gas (kr/Nm3)", "Gas kr/Sm3", "Cena [tys. kr/MWh]", "Price (p)"])
def test_a_price_whose_unit_is_understood_only_in_part_is_refused(mn, file, header):
    mn["currency"] = "GBP" if "(p)" in header else "DKK"
    with pytest.raises(InputError, match="units="):
        set_profiles(mn, file(header), {header: PRICE})


@pytest.mark.parametrize(
    "shown", ['#,##0.00\\ "kr."', "[$£-809]#,##0.00", "0.00\\ [$zł-415];[Red]-0.00", '0" ct/kWh"']
)
def test_a_workbooks_number_format_counts(mn, tmp_path, shown):
    book = openpyxl.Workbook()
    for row in (["time", "Price"], ["2025-01-15 00:00", 40], ["2025-01-15 01:00", 40]):
        book.active.append(row)
    book.active["B2"].number_format = book.active["B3"].number_format = shown
    book.save(tmp_path / "p.xlsx")
    if "ct" in shown:
        set_profiles(mn, tmp_path / "p.xlsx", {"Price": PRICE})
        assert first(mn) == pytest.approx(400)
    else:
        with pytest.raises(InputError, match="currency="):
            set_profiles(mn, tmp_path / "p.xlsx", {"Price": PRICE})


def test_euros_are_not_taken_for_another_currency(mn, file):
    mn["currency"] = "DKK"
    with pytest.raises(InputError, match="is in EUR, but price_eur_per_mwh is in DKK/MWh"):
        set_profiles(mn, file("SpotPriceEUR"), {"SpotPriceEUR": PRICE})
    set_profiles(mn, file(PRICE))
    assert first(mn) == 40


@pytest.mark.parametrize(
    ("form", "key"),
    [
        ({"header": "PV 500 kW"}, POWER),
        ({"header": "KW Nord"}, POWER),
        ({"header": "Hall W"}, POWER),
        ({"header": "Heat", "above": "All values in kW"}, HEAT),
        ({"header": "Price per kWh"}, PRICE),
    ],
)
def test_a_unit_that_is_in_doubt_is_asked_for(mn, file, form, key):
    header = form["header"]
    with pytest.raises(InputError, match="Say which, as in units="):
        set_profiles(mn, file(**form), {header: key})
    set_profiles(mn, file(**form), {header: key}, units={header: "ct/kWh" if key == PRICE else "kW"})
    assert first(mn) == pytest.approx({POWER: 0.04, HEAT: 4e4, PRICE: 400}[key])


def test_a_letter_is_no_scale_where_the_values_are_kelvins(mn, file):
    set_profiles(mn, file("Station C", 313.15), {"Station C": RETURN})
    assert first(mn) == 313.15


@pytest.mark.parametrize("name", ["PV 500 kW", "Hall (W)"])
def test_an_elements_name_holds_no_unit(mn, file, name):
    mn.nets["power"].load.loc[7, "name"] = name
    set_profiles(mn, file(f"load.p_mw.{name}"))
    assert first(mn) == 40


def test_a_frame_is_converted_once(mn, file):
    columns = {"Heat": HEAT}
    frame = read_profiles(file("Heat", below="kW"))
    for given in (frame, frame * 1000):
        set_profiles(mn, given, columns)
        assert first(mn) == 4e4
    with pytest.raises(InputError, match="may be in kW or in W"):
        set_profiles(mn, frame * 1.1, columns)


def test_a_frames_header_may_be_out_of_date(mn):
    frame, columns = pd.DataFrame({"heat_kw": [40.0]}), {"heat_kw": HEAT}
    with pytest.raises(InputError, match="may be in kw or in W"):
        set_profiles(mn, frame, columns, step="1h")
    for units, value in ((["kW"], 4e4), ({"heat_kw": "W"}, 40)):
        set_profiles(mn, frame, columns, step="1h", units=units)
        assert first(mn) == value
