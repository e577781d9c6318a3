"""`simulate(log=)`, and how a log is read."""

import matplotlib.pyplot as plt
import numpy as np
import pandapipes as ppi
import pandas as pd
import pytest

import pp_bgm as bgm
from benchmarks import logged_town
from tests.nets import C, built_once, hourly, loop

pytestmark = pytest.mark.filterwarnings("ignore::pp_bgm.DispatchWarning")
town = built_once(logged_town.town)
SENT, FLOW = "res_circ_pump_pressure.t_outlet_k.0", "res_heat_consumer.mdot_from_kg_per_s.0"
ARRIVED, RETURNED = "res_heat_consumer.t_from_k.0", "res_heat_consumer.t_outlet_k.0"
TAKEN = "res_heat_consumer.qext_w.0"
STAYS_H = 965.3 * np.pi / 4 * 0.3**2 * 1000 / 20 / 3600
T_H = np.arange(289) / 12


def wave(t_h):
    return C + 90 + 5 * np.sin(t_h)


def clean():
    """A wave through a pipe without loss, read by a thermometer that is 0.5 K high."""
    columns = {SENT: wave(T_H), FLOW: 20.0, ARRIVED: wave(T_H - STAYS_H) + 0.5}
    return pd.DataFrame(columns, pd.date_range("2025-01-13", periods=len(T_H), freq="5min"))


def replayed(log, net=None, **options):
    return bgm.simulate(bgm.create_multinet(heat=net or loop(heat_mw=3)), log=log, **options)


def assert_only_the_offset(found, name=ARRIVED):
    assert found.misfit.loc[name, ["bias", "rms"]].tolist() == pytest.approx([-0.5, 0.5], abs=0.01)


def test_the_misfit_is_the_closed_forms_and_the_first_water_is_not_judged():
    found = replayed(clean())

    assert_only_the_offset(found)
    assert list(found.misfit.index) == [ARRIVED] and found.warnings == []
    assert found.left_out.loc[ARRIVED, "unknown water"] == np.ceil(STAYS_H * 12)


def test_each_bad_reading_is_left_out_and_counted():
    log = clean().astype(object)
    log.iloc[[30, 31], 2] = np.nan, "Bad"
    log.iloc[[40, 45], 2] = 0.0, C
    log.iloc[[50, 55], 2] = -9999.0, 3276.7
    log.iloc[60, 2] += 25
    log.iloc[100:130, 2] = log.iloc[100, 2]

    found = replayed(log)

    assert found.left_out.loc[ARRIVED].iloc[:5].tolist() == [2, 2, 2, 1, 29]
    assert_only_the_offset(found)
    assert "2 missing, 2 dropout, 2 out of range, 1 spike, 29 stuck" in found.warnings[0]


def test_set_points_that_rest_and_coarse_thermometers_are_not_stuck():
    log = clean()
    log[SENT], log[ARRIVED] = np.minimum(log[SENT], C + 92), log[ARRIVED].round()
    log[FLOW] = np.repeat([20, 25, 22, 28.0], 73)[: len(log)]

    assert replayed(log).left_out.stuck.sum() == 0


def test_water_that_was_sent_during_a_gap_is_not_judged():
    log = clean()
    log.iloc[100:140, 0] = np.nan

    found = replayed(log)

    assert_only_the_offset(found)
    assert found.left_out.loc[ARRIVED, "unknown water"] == pytest.approx(STAYS_H * 12 + 40, abs=3)


def test_each_sensor_may_have_its_own_uneven_stamps_in_any_order():
    rng, parts = np.random.default_rng(0), []
    for header, values in (
        (SENT, wave),
        (FLOW, lambda t_h: 20.0),
        (ARRIVED, lambda t_h: wave(t_h - STAYS_H) + 0.5),
    ):
        t_h = np.cumsum(rng.uniform(0.03, 0.12, 300))
        parts.append(pd.DataFrame({header: values(t_h)}, pd.to_timedelta(t_h, unit="h")))

    assert_only_the_offset(replayed(pd.concat([*parts, parts[0]])))


def test_a_file_may_have_a_row_for_each_reading(tmp_path):
    pd.concat([own.to_frame() for _, own in clean().items()]).to_csv(tmp_path / "log.csv", index_label="time")

    assert_only_the_offset(replayed(tmp_path / "log.csv"))


def test_a_supply_thermometer_that_never_moves_is_stuck_but_a_steady_return_is_not():
    found = replayed(clean().assign(**{ARRIVED: C + 71.3, RETURNED: C + 54}))

    assert found.left_out.stuck.to_dict() == {SENT: 0, FLOW: 0, ARRIVED: len(T_H), RETURNED: 0}
    assert list(found.misfit.index) == [RETURNED]


def station():
    """With all four meters, and 30 K of cooling."""
    return clean().assign(**{RETURNED: lambda log: log[ARRIVED] - 30, TAKEN: 20 * 4195 * 30.0})


@pytest.mark.parametrize(
    ("log", "words"),
    [
        (station() * [1, 3.6, 1, 1, 1], f"'{TAKEN}' is 0.28 times"),
        (station() / [1, 1, 1, 1, 1e3], f"'{TAKEN}' is 0.001 times"),
        (station().rename(columns={ARRIVED: RETURNED, RETURNED: ARRIVED}), f"'{RETURNED}' is warmer"),
        (clean().assign(**{FLOW: 60 * 3.6}), "averages 216 kg/s, where the tables have 60."),
        (clean().assign(**{TAKEN: 3000.0}), "averages 3e+03 W, where the tables have 3e+06."),
    ],
)
def test_a_unit_that_was_forgotten_and_swapped_headers_are_named_first(log, words):
    assert words in replayed(log).warnings[0]


def test_meters_that_balance_are_not_doubted_however_far_from_the_tables():
    assert replayed(station() * [1, 10, 1, 1, 10]).warnings == []


def test_a_log_in_the_place_of_set_points_is_refused_with_its_cure():
    with pytest.raises(bgm.InputError, match="give it as log="):
        bgm.simulate(bgm.create_multinet(heat=loop()), clean().set_axis(["TT0", "FT1", "TT1"], axis=1))


def test_hours_without_flow_and_the_plug_after_them_are_not_judged():
    log = clean()
    log.iloc[100:160, 1], log.iloc[100:160, 2] = 0.0, C + 20 + np.arange(60) / 10
    log.iloc[160:170, 2] -= 5

    found = replayed(log)

    assert_only_the_offset(found)
    assert found.left_out.loc[ARRIVED, "no flow"] == 62


def test_a_flow_that_drops_to_zero_while_heat_passes_is_a_dropout():
    log = clean().assign(**{"res_heat_consumer.qext_w.0": 3e6})
    log.iloc[100, 1] = 0.0

    found = replayed(log)

    assert found.left_out.loc[FLOW, "dropout"] == 1
    assert_only_the_offset(found)


@pytest.mark.parametrize("stated", ["in general", "by header", "in the file", "in a row"])
def test_an_export_with_its_own_headers_and_units_gives_the_same(tmp_path, stated):
    log, net = clean(), loop(heat_mw=3)
    units = {"TT1": "°C", "FT1": "m3/h", "TT2": "degC", "TT3": "°C", "QT1": "kW"}
    density = net.fluid.get_density(C + 50)
    values = log[SENT] - C, 20 * 3600 / density, log[ARRIVED] - C, 50.0, 3000.0
    frame = pd.DataFrame(dict(zip(units, values, strict=True))).assign(Outdoor=3.5, State="on").astype(object)
    frame.iloc[70, 2] = "I/O Timeout"
    keys = SENT, FLOW, ARRIVED, RETURNED, "res_heat_consumer.qext_w.0"
    names = {own: f"{own} [{unit}]" if stated == "in the file" else own for own, unit in units.items()}
    text = (
        pd.concat([frame, frame[-5:]])
        .rename(columns=names)
        .to_csv(sep=";", date_format="%d/%m/%Y %H:%M", index_label="Zeit")
    )
    if stated == "in a row":
        text = text.replace("\n", f"\n;{';'.join(units.values())};;\n", 1)
    (tmp_path / "log.csv").write_text("Export\n" + text.replace(".", ","), encoding="utf-8")
    given = {"in general": ["°C", "kW", "m³/h"], "by header": units}.get(stated)

    found = replayed(
        tmp_path / "log.csv", net, columns=dict(zip(names.values(), keys, strict=True)), units=given
    )

    assert_only_the_offset(found, names["TT2"])
    cooling_k = (found.logged[names["TT2"]] - found.simulated[names["TT3"]]).mean() - 0.5
    assert cooling_k == pytest.approx(3e6 / 20 / 4190, abs=0.1)
    assert "'Outdoor', 'State'" in found.warnings[0] and "1 missing" in found.warnings[1]


def test_every_kind_of_sensor_agrees_with_pandapipes():
    net = loop(u=3)
    ppi.create_heat_consumer(net, 1, 2, qext_w=2e6, treturn_k=C + 45, name="School")
    ppi.pipeflow(net, mode="bidirectional")
    keys = [
        SENT,
        "res_junction.t_k.2",
        "res_junction.p_bar.1",
        "res_pipe.t_to_k.1",
        "res_pipe.mdot_to_kg_per_s.1",
    ]
    keys += ["res_heat_consumer.t_outlet_k.1", "res_heat_consumer.mdot_from_kg_per_s.0", RETURNED]
    keys += ["res_heat_consumer.mdot_from_kg_per_s.1", "res_pipe.v_mean_m_per_s.0"]
    log = hourly({key: [net[key.split(".")[0]][key.split(".")[1]][int(key[-1])]] * 6 for key in keys})

    found = replayed(log.rename(columns={keys[5]: "res_heat_consumer.t_outlet_k.school"}), net)

    assert len(found.misfit) == 6 and (found.misfit.rows > 2).all()
    assert found.misfit.worst.max() < 0.05
    assert "v_mean_m_per_s" in found.warnings[0]


def metered(net, hours=12):
    """Every station's meters in pandapipes' steady state."""
    ppi.pipeflow(net, mode="bidirectional", iter=100)
    return hourly(
        {
            f"res_{table}.{column}.{index}": [value] * hours
            for table in ("circ_pump_pressure", "heat_consumer")
            for column in ("t_from_k", "t_outlet_k", "mdot_from_kg_per_s")
            for index, value in net[f"res_{table}"][column].items()
        }
    )


def with_a_far_plant(net):
    """It sends more than the consumer beside it takes."""
    far = net.heat_consumer.iloc[-1]
    ppi.create_circ_pump_const_mass_flow(net, far.to_junction, far.from_junction, None, 3.0, C + 85, type="t")
    return net


def test_a_plant_that_stood_is_not_what_the_consumer_beside_it_reads():
    stood = {"res_circ_pump_mass.mdot_from_kg_per_s.0": 0.0, "res_circ_pump_mass.t_outlet_k.0": C + 20}

    found = replayed(metered(town(1, 3)).assign(**stood), with_a_far_plant(town(1, 3)))

    assert found.misfit.worst["res_heat_consumer.t_from_k.2"] < 0.05
    assert found.misfit.worst.max() < 0.05 and "lacks" not in " ".join(found.warnings)


def test_a_plant_that_restarts_does_not_send_what_its_cold_thermometer_read():
    log = clean().assign(**{SENT: C + 90 + T_H / 100, "res_circ_pump_pressure.mdot_from_kg_per_s.0": 20.0})
    log.iloc[100:160, [1, 3]], log.iloc[100:160, 0] = 0.0, C + 40 - np.arange(60) / 10

    found = replayed(log)

    assert found.simulated[ARRIVED].min() > C + 89.9


@pytest.mark.filterwarnings("error:The log covers")
def test_a_state_warns_of_a_short_log_only_if_water_that_turned_round_is_older():
    mn = bgm.create_multinet(heat=with_a_far_plant(town(1, 3)))
    log = hourly({"res_circ_pump_mass.mdot_from_kg_per_s.0": [3.0, 0.0] + [0.0] * 12})

    bgm.state_from_log(mn, log)
    with pytest.warns(bgm.DispatchWarning, match="covers 1 h, but water takes longer"):
        bgm.state_from_log(mn, log[:2])


def test_a_consumer_that_feeds_in_is_judged_by_the_water_that_it_heated():
    net = town(1, 2)
    beside = net.heat_consumer.iloc[0]
    ppi.create_heat_consumer(net, beside.to_junction, beside.from_junction, qext_w=-1e5, deltat_k=-30)

    found = replayed(metered(net), net)

    assert found.misfit.worst["res_heat_consumer.t_outlet_k.2"] < 0.05
    assert found.misfit.worst.max() < 0.05


def test_a_consumer_whose_flow_turns_round_is_driven_by_its_signed_meter():
    net = town(1, 2)
    beside = net.heat_consumer.iloc[0]
    ppi.create_heat_consumer(net, beside.from_junction, beside.to_junction, qext_w=1e5, deltat_k=30)
    mn = bgm.create_multinet(heat=net)
    bgm.set_profiles(mn, hourly({"heat_consumer.qext_w.2": [1e5, -1e5]}))
    meters = {"res_heat_consumer.mdot_from_kg_per_s.2": -0.5, "res_heat_consumer.t_outlet_k.2": C + 75}

    found = bgm.simulate(mn, log=hourly({key: [value] * 12 for key, value in meters.items()}))

    assert found.misfit.worst["res_heat_consumer.t_outlet_k.2"] < 0.5  # a return of about 45 °C, and 30 K


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (lambda log: log - [C, 0, C], {}, "units="),
        (lambda log: log, {"units": ["°C"]}, "must not be called"),
        (lambda log: log, {"units": ["°Ré"]}, "not known"),
        (lambda log: log, {"units": {FLOW: "kW"}}, "is a flow"),
        (lambda log: log, {"units": {"TT9": "°C"}}, "which the log lacks"),
        (lambda log: log, {"columns": {"TT9": SENT}}, "which the log lacks"),
        (lambda log: log, {"columns": {SENT: "supply"}}, "Give a result key"),
        (lambda log: log, {"columns": {SENT: ARRIVED}}, "ambiguous"),
        (lambda log: log.set_axis(["a", "b", "c"], axis=1), {}, "columns="),
        (lambda log: log[[SENT, FLOW]], {}, "none is left"),
        (lambda log: log[:1], {}, "single row"),
        (lambda log: pd.concat([log, log[-1:] + 1]), {}, "twice"),
        (lambda log: log, {"degree": 2}, "no meaning beside a log"),
        (lambda log: log, {"start": "2026-01-01"}, "no row between"),
        (lambda log: log, {"mode": "CF-VT"}, "mode"),
    ],
)
def test_a_faulty_call_is_refused_with_its_cause(change, options, words):
    with pytest.raises(bgm.InputError, match=words):
        replayed(change(clean()), **options)


def test_the_plot_shows_the_readings_and_the_replay_in_celsius():
    (ax,) = bgm.plot.misfit(replayed(clean().rename(columns={ARRIVED: "$a$"}), columns={"$a$": ARRIVED}))

    logged, simulated = (line.get_ydata()[-1] for line in ax.lines)
    assert (logged, simulated) == pytest.approx(wave(24 - STAYS_H) - C + np.array([0.5, 0]), abs=0.02)
    assert ax.get_title("left") == r"\$a\$"
    plt.close("all")
