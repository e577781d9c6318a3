import numpy as np
import pandapipes as ppi
import pandas as pd
import pytest

import pp_bgm as bgm
from tests.nets import C, hourly, loop
from tests.simulated import congested, dispatched

pytestmark = pytest.mark.filterwarnings("ignore::pp_bgm.DispatchWarning")
SENT, FLOW = "res_circ_pump_pressure.t_outlet_k.0", "res_circ_pump_pressure.mdot_from_kg_per_s.0"
WATER_KG = 965 * np.pi / 4 * 0.3**2 * 1000


def along(state, pipe, places=(0, 0.5, 1)):
    return np.interp(places, *state.pipes["heat.pipe", pipe])


def with_law():
    net = loop()
    net.heat_consumer[["controlled_mdot_kg_per_s", "treturn_k"]] = np.nan, C + 50
    return net


@pytest.mark.parametrize("net", [loop, with_law])
def test_a_logged_ramp_lies_along_the_pipe_as_the_logged_flow_put_it(net):
    log = hourly({SENT: C + np.array([84, 87, 90, 93]), FLOW: [40] * 4})

    state = bgm.state_from_log(bgm.create_multinet(heat=net()), log)

    stays_h = WATER_KG / 40 / 3600
    assert along(state, 0) == pytest.approx(C + 93 - 3 * stays_h * np.array([0, 0.5, 1]), abs=0.01)


def test_the_plants_flow_is_shared_among_the_consumers_that_are_not_logged():
    net = loop()
    for mdot in (20, 10):
        ppi.create_heat_consumer(net, 1, 2, qext_w=1e6, controlled_mdot_kg_per_s=mdot)
    log = hourly({FLOW: [110] * 3, "res_heat_consumer.mdot_from_kg_per_s.0": [50] * 3})

    values = bgm.state_from_log(bgm.create_multinet(heat=net), log).values

    flows = [values["heat.res_heat_consumer.mdot_from_kg_per_s", index] for index in range(3)]
    assert flows == pytest.approx([50, 40, 20])


@pytest.mark.parametrize(
    ("column", "value"),
    [
        ("res_heat_consumer.t_outlet_k.0", C + 70),
        ("res_circ_pump_pressure.t_from_k.0", C + 70),
        ("res_heat_consumer.qext_w.0", 60 * 4197 * 20),
        ("res_circ_pump_pressure.qext_w.0", 60 * 4197 * 20),
    ],
)
def test_a_logged_return_or_heat_sets_the_return_pipe(column, value):
    state = bgm.state_from_log(bgm.create_multinet(heat=loop()), hourly({column: [value] * 3}))

    assert along(state, 1) == pytest.approx(C + 70, abs=0.02)


def test_a_file_is_read_up_to_an_instant_between_its_rows(tmp_path):
    stamps = pd.to_datetime(["2025-01-05 20:00", "2025-01-05 21:00", "2025-01-05 23:00", "2025-01-06 00:00"])
    pd.DataFrame({SENT: C + np.array([90, 90, 94, 70])}, stamps).to_csv(
        tmp_path / "log.csv", index_label="time"
    )

    state = bgm.state_from_log(bgm.create_multinet(heat=loop()), tmp_path / "log.csv", at="2025-01-05 22:00")

    assert along(state, 0)[0] == pytest.approx(C + 92, abs=1e-6)


def test_measured_pipe_ends_correct_the_replayed_water():
    log = hourly({"res_pipe.t_from_k.0": [C + 90] * 3, "res_pipe.t_to_k.0": [C + 86] * 3})

    state = bgm.state_from_log(bgm.create_multinet(heat=loop()), log)

    assert along(state, 0) == pytest.approx(C + np.array([90, 88, 86]), abs=1e-6)
    assert repr(state).startswith("<State of 2 pipes at") and "to 363.1 K" in repr(state)


def test_a_dispatch_begins_at_the_logged_power_temperature_and_content():
    power = congested().nets["power"]
    power.sgen["max_ramp_down_mw_per_h"] = 10.0
    mn = bgm.create_multinet(power=power, heat=loop(heat_mw=5))
    bgm.create_tank(mn, 0, 8)
    log = hourly({SENT: [C + 88] * 3, "res_sgen.p_mw.0": [0, 20, 60], "res_tank.soc_percent.0": [0, 10, 25]})

    result = dispatched(mn, "CF-VT", end="3h", initial_state=bgm.state_from_log(mn, log))

    assert result.sample("res_sgen.p_mw", "1h")[0].tolist() == pytest.approx([60, 50, 40, 30], abs=1e-3)
    assert result.sample("res_circ_pump_pressure.t_outlet_k").iloc[0, 0] == pytest.approx(C + 88, abs=0.01)
    assert result.sample("res_tank.e_mwh").iloc[0, 0] == pytest.approx(2, abs=1e-5)


def test_a_log_shorter_than_the_longest_delay_warns():
    with pytest.warns(bgm.DispatchWarning, match=r"covers 1 h, but water takes up to 3\.\d+ h"):
        bgm.state_from_log(bgm.create_multinet(heat=loop(km=5)), hourly({SENT: [C + 90] * 2}))


@pytest.mark.parametrize(
    ("log", "at", "words"),
    [
        (hourly({"res_circ_pump_pressure.t_outlet.0": [360] * 3}), None, "Did you mean"),
        (hourly({"res_heat_consumer.qext_w.7": [1] * 3}), None, "qext_w.7"),
        (hourly({SENT: [90] * 3}), None, "363.15"),
        (hourly({SENT: [np.nan] * 3}), None, "no good reading"),
        (hourly({FLOW: [-1] * 3}), None, "negative"),
        (hourly({SENT: [360] * 3}), "5h", "outside the log"),
        (pd.DataFrame({SENT: [360] * 3}), None, "datetime"),
    ],
)
def test_a_faulty_log_is_refused_with_its_cause(log, at, words):
    with pytest.raises(bgm.InputError, match=words):
        bgm.state_from_log(bgm.create_multinet(heat=loop()), log, at)


def test_a_logs_file_may_have_capitals_and_remarks(tmp_path):
    rows = [f"0{hour}:00,355,checked" for hour in range(3)]
    (tmp_path / "log.csv").write_text("\n".join([f"TIME,{SENT.upper()},Remarks", *rows]))

    state = bgm.state_from_log(bgm.create_multinet(heat=loop()), tmp_path / "log.csv")

    assert along(state, 0) == pytest.approx(355)


def test_a_logged_return_is_not_tilted_by_the_consumers_slopes():
    net = with_law()
    net.heat_consumer[["treturn_per_supply", "treturn_per_load_k", "t_supply_ref_k"]] = 0.2, 14.0, C + 80
    log = hourly({"res_heat_consumer.t_outlet_k.0": [C + 60] * 3, "res_heat_consumer.qext_w.0": [5e6] * 3})

    state = bgm.state_from_log(bgm.create_multinet(heat=net), log)

    assert along(state, 1) == pytest.approx(C + 60, abs=0.02)


def test_a_dropout_and_a_gap_are_bridged_and_named():
    log = hourly({SENT: C + np.array([84, 85, 0, np.nan, 88, 0, 90]), "Outdoor": range(7)})

    with pytest.warns(bgm.DispatchWarning) as said:
        state = bgm.state_from_log(bgm.create_multinet(heat=loop()), log)

    stays_h = WATER_KG / 60 / 3600
    assert along(state, 0) == pytest.approx(C + 90 - stays_h * np.array([0, 0.5, 1]), abs=0.01)
    text = " ".join(str(own.message) for own in said)
    assert "1 missing, 2 dropout" in text and "'Outdoor'" in text


def test_a_consumers_supply_corrects_the_water_on_its_way_and_warns():
    log = hourly({"sent": [90] * 3, "arrived": [85] * 3})
    columns = {"sent": SENT, "arrived": "res_heat_consumer.t_from_k.0"}

    with pytest.warns(bgm.DispatchWarning, match=r"disagrees with the model: 'arrived' by -5.0 K"):
        state = bgm.state_from_log(bgm.create_multinet(heat=loop()), log, columns=columns, units=["°C"])

    assert along(state, 0) == pytest.approx(C + np.array([90, 87.5, 85]), abs=1e-6)


def test_a_sensor_without_flow_corrects_nothing():
    log = hourly(
        {
            SENT: [C + 90] * 4,
            FLOW: [60, 60, 0, 0],
            "res_heat_consumer.t_from_k.0": C + np.array([90, 90, 60, 30]),
        }
    )

    assert along(bgm.state_from_log(bgm.create_multinet(heat=loop()), log), 0) == pytest.approx(C + 90)


def test_a_logged_heat_that_is_not_the_demand_warns():
    log = hourly({SENT: [C + 90] * 3, "res_circ_pump_pressure.qext_w.0": [12.3e6] * 3})

    with pytest.warns(bgm.DispatchWarning) as said:
        bgm.state_from_log(bgm.create_multinet(heat=loop()), log)

    text = " ".join(str(own.message) for own in said)
    assert "returns 9.2 K colder" in text and "took 12.3 MW" in text  # 2.3 MW over 60 kg/s


def test_a_logged_flow_leaves_a_consumer_its_return_law():
    log = hourly({SENT: [C + 90] * 3, FLOW: [40] * 3})

    with pytest.warns(bgm.DispatchWarning, match="disagrees with the demand profile"):
        state = bgm.state_from_log(bgm.create_multinet(heat=with_law()), log)

    assert along(state, 1) == pytest.approx(C + 50)


@pytest.mark.filterwarnings("error::pp_bgm.DispatchWarning")
def test_a_log_that_agrees_with_pandapipes_gives_no_warning():
    net = loop(u=2)
    ppi.pipeflow(net, mode="sequential")
    keys = [
        f"res_{table}.{column}"
        for table in ("heat_consumer", "circ_pump_pressure")
        for column in ("t_from_k", "t_outlet_k", "mdot_from_kg_per_s")
    ]
    log = hourly({f"{key}.0": [net[key.split(".")[0]][key.split(".")[1]][0]] * 3 for key in keys})

    state = bgm.state_from_log(bgm.create_multinet(heat=net), log)

    assert along(state, 0)[-1] == pytest.approx(net.res_junction.t_k[1], abs=0.01)
