"""Logs in long form, with registers, or with only the changes. All are synthetic, from a closed form."""

import numpy as np
import pandas as pd
import pytest

import pp_bgm as bgm
from pp_bgm.cli import main
from tests.nets import C, loop

pytestmark = pytest.mark.filterwarnings("ignore::pp_bgm.DispatchWarning")
SENT, FLOW = "res_circ_pump_pressure.t_outlet_k.0", "res_heat_consumer.mdot_from_kg_per_s.0"
ARRIVED, TAKEN = "res_heat_consumer.t_from_k.0", "res_heat_consumer.qext_w.0"
STAYS_H = 965.3 * np.pi / 4 * 0.3**2 * 1000 / 20 / 3600
T_H = np.arange(12 * 48) / 12
STAMPS = pd.date_range("2025-01-13", periods=len(T_H), freq="5min")


def sent_k(t_h, ramp_h):
    moves = np.arange(0, 55, 6.0)
    levels = np.repeat(np.resize([C + 87, C + 94, C + 88, C + 92], len(moves)), 2)
    return np.interp(t_h, np.c_[moves, moves + 6 - ramp_h].ravel(), levels)


def whole(ramp_h=1 / 12):
    """The plant moves every 6 h. The thermometer at the end of a pipe without loss reads 0.5 K high."""
    arrived = sent_k(T_H - STAYS_H, ramp_h) + 0.5 + 0.002 * (-1) ** np.arange(len(T_H))
    return pd.DataFrame({SENT: sent_k(T_H, ramp_h), FLOW: 20.0, ARRIVED: arrived}, STAMPS)


def changes(log, *headers):
    return log.assign(**{header: log[header].where(log[header].diff().ne(0)) for header in headers})


def case():
    return bgm.create_multinet(heat=loop(heat_mw=3))


def assert_only_the_offset(found, name=ARRIVED):
    assert found.misfit.loc[name, ["bias", "rms"]].tolist() == pytest.approx([-0.5, 0.5], abs=0.03)


def test_a_sensor_that_may_log_only_its_changes_tells_no_delay():
    fitted = bgm.calibrate(case(), changes(whole(), SENT), fit=["delay"])
    assert not fitted.table.told.any() and (fitted.table.after == fitted.table.before).all()
    assert any("cannot tell if" in text and "on_change=" in text for text in fitted.warnings)


def test_a_sensor_that_is_said_to_log_its_changes_is_held_also_from_before_the_start():
    found = bgm.simulate(case(), log=changes(whole(), SENT, FLOW), on_change=[SENT, FLOW], start="2h")
    assert_only_the_offset(found)
    assert found.misfit.rows[ARRIVED] > 12 * 44 and found.warnings == []


def test_a_sensor_that_goes_on_from_where_it_fell_silent_is_held_unasked():
    found = bgm.simulate(case(), log=changes(whole(ramp_h=1), SENT))
    assert_only_the_offset(found)
    assert found.misfit.rows[ARRIVED] > 12 * 46 and "log only their changes" in found.warnings[0]


def test_a_bad_reading_ends_a_hold():
    log = changes(whole(), SENT).astype(object)
    log.iloc[12 * 7, 0] = "I/O Timeout"
    found = bgm.simulate(case(), log=log, on_change=[SENT])
    assert found.logged[ARRIVED]["2025-01-13 09:00":"2025-01-13 12:00"].isna().all()


def long_form(log):
    tags = {SENT: ("TT1", "°C", C), FLOW: ("FT1", "kg/s", 0), ARRIVED: ("TT2", "°C", C)}
    parts = [
        pd.DataFrame({"TagName": tag, "Value": log[key].dropna() - zero, "Unit": unit, "Quality": "Good"})
        for key, (tag, unit, zero) in tags.items()
    ]
    return pd.concat(parts).rename_axis("DateTime").reset_index(), {
        tag: key for key, (tag, *_) in tags.items()
    }


@pytest.mark.parametrize("form", ["frame", "by tag", "by time", "xlsx"])
def test_a_historians_long_form_gives_the_same(tmp_path, form):
    log, columns = long_form(changes(whole(), SENT, FLOW))
    log.loc[len(log) - 50, ["Value", "Quality"]] = 88.8, "Bad"
    log.loc[len(log)] = STAMPS[3] + pd.Timedelta("7s"), "Pump running", 1, "", "Good"
    if form != "frame":
        path = tmp_path / ("log.xlsx" if form == "xlsx" else "log.csv")
        rows = log.sort_values("DateTime") if form == "by time" else log
        rows.to_excel(path, index=False) if form == "xlsx" else rows.to_csv(
            path, sep=";", decimal=",", index=False
        )
        log = path

    found = bgm.simulate(case(), log=log, columns=columns, on_change=["TT1", "FT1"])

    assert_only_the_offset(found, "TT2")
    assert found.left_out.missing.sort_index().tolist() == [0, 0, 1] and "'Pump running'" in found.warnings[0]


def metered():
    """The consumer takes 3 MW and a wave, and its register rolls over at 1000 MWh."""
    mwh = 950 + 3 * T_H - 0.5 * np.cos(T_H)
    log = pd.DataFrame({SENT: C + 90, FLOW: 20.0, "QT1": mwh % 1000}, STAMPS)
    return log, {"QT1": "res_circ_pump_pressure.qext_w.0"}, 3e6 + 5e5 * np.sin(T_H)


@pytest.mark.parametrize("units", [None, ["kW"], {"QT1": "MWh"}])
def test_a_register_is_not_taken_for_a_power(units):
    log, columns, _ = metered()
    with pytest.raises(bgm.InputError, match=r"registers=\['QT1'\]"):
        bgm.calibrate(case(), log, columns=columns, units=units)


def test_a_short_logs_register_is_known_by_its_size():
    log, columns, _ = metered()
    with pytest.raises(bgm.InputError, match="register"):
        bgm.state_from_log(case(), log.iloc[:48], columns=columns)


def test_a_register_gives_the_power_that_it_counted():
    log, columns, heat_w = metered()
    found = bgm.simulate(case(), log=log, columns=columns, units=["MWh"], registers=["QT1"])
    logged = found.logged["QT1"].iloc[:-1].dropna()
    assert len(logged) > 500 and logged.to_numpy() == pytest.approx(heat_w[-len(logged) - 1 : -1], rel=1e-3)
    assert "The register 'QT1' has 1 roll-over." in found.warnings


def test_the_command_line_takes_registers_and_changes(tmp_path, capsys):
    log, _, _ = metered()
    bgm.to_json(case(), tmp_path / "case.json")
    changes(log, SENT).to_csv(tmp_path / "log.csv")
    words = ["simulate", str(tmp_path / "case.json"), "--log", str(tmp_path / "log.csv")]
    words += ["--column", "QT1=res_circ_pump_pressure.qext_w.0", "--on-change", SENT]
    assert main(words) == 2 and "--register 'QT1'" in capsys.readouterr().err
    assert main([*words, "--register", "QT1", "--unit", "QT1=MWh"]) == 0


@pytest.mark.parametrize("header", ["tt1_c", "TT1 degC", "TT1 °F"])
def test_a_unit_counts_wherever_it_stands_in_a_header(header):
    log = whole().rename(columns={SENT: header, FLOW: "flow_t_h"})
    log[header], log["flow_t_h"] = (log[header] - C) * 1.8 + 32 if "F" in header else log[header] - C, 72.0
    assert_only_the_offset(bgm.simulate(case(), log=log, columns={header: SENT, "flow_t_h": FLOW}))


def test_a_state_asks_for_no_profile_that_it_does_not_use():
    mn = case()
    bgm.create_boiler(mn, heat_element=0, max_heat_mw=9)
    for key, first, days in (
        ("heat_consumer.scaling", "2025-01-15", 1),
        ("boiler.ch1_eur_per_mw", "2025", 60),
    ):
        bgm.set_profiles(mn, pd.DataFrame({key: 1.0}, pd.date_range(first, periods=24 * days, freq="h")))
    state = bgm.state_from_log(mn, whole()[[SENT, FLOW]])
    result = bgm.run_dispatch(mn, start="2025-01-15", end="2h", initial_state=state)
    assert result.sample(ARRIVED.removesuffix(".0")).iloc[0, 0] == pytest.approx(C + 92, abs=0.02)
