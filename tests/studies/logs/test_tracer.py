"""The dye that says which water a sensor saw."""

import numpy as np
import pandapipes as ppi
import pandas as pd
import pytest

import pp_bgm as bgm
from pp_bgm.studies.logs.drive import Drive
from pp_bgm.studies.logs.hindcast import Hindcast
from pp_bgm.studies.logs.reading import read_log
from pp_bgm.studies.logs.tracer import Tracer
from tests.nets import C, loop

pytestmark = pytest.mark.filterwarnings("ignore::pp_bgm.DispatchWarning")
FLOW, ARRIVED = "res_heat_consumer.mdot_from_kg_per_s.0", "res_heat_consumer.t_from_k.0"
T_H = np.arange(145) / 12
WATER_KG = 1000 * np.pi / 4 * 0.3**2 * 1000


def plain_loop():
    net = loop(u=2, heat_mw=2)
    net.fluid = ppi.create_constant_fluid(
        "water", "liquid", density=1000.0, heat_capacity=4200.0, viscosity=4e-4
    )
    return bgm.create_multinet(heat=net)


def logged(columns):
    return pd.DataFrame(columns, pd.to_timedelta(T_H, unit="h"))


def traced(mdot, passed):
    """With the places of the consumer's supply and of the plant's return."""
    drive = Drive(read_log(plain_loop(), logged({FLOW: mdot})), returns=False)
    inlets = [drive.places.inlet(branch) for branch in drive.places.stations[::-1]]
    return Tracer(Hindcast(drive).run, drive.sparse, passed), inlets


def test_a_clock_that_is_sent_reads_when_a_pipeful_of_a_rising_flow_left():
    tracer, (supply, _) = traced(20 + 2 * T_H, 1.0)

    (left_h,) = tracer.dye([supply], tracer.t_h, 0.0)

    before = (20 * tracer.t_h + tracer.t_h**2 - WATER_KG / 3600).clip(0)  # the flow's integral at that time
    assert left_h == pytest.approx(np.sqrt(100 + before) - 10, abs=0.01)


def test_dye_fades_only_while_it_is_told_to_and_a_consumer_passes_on_its_share():
    tracer, places = traced(20.0, 0.25)
    fading = np.zeros_like(tracer.flows())
    fading[:, (tracer.t_h[:-1] > 5.999) & (tracer.t_h[:-1] < 6.499)] = 1 / 3600

    supply, back = (pd.Series(dye, tracer.t_h.round(6)) for dye in tracer.dye(places, 8.0, 1.0, fading))

    assert supply[[0.5, 5, 6.75, 8]].tolist() == pytest.approx([0, 8, 8 * np.exp(-0.5), 8], abs=0.01)
    assert back[[0.5, 1.5, 5]].tolist() == pytest.approx([0, 1, 3], abs=0.01)


def test_water_that_was_on_its_way_during_a_gap_in_the_flow_is_not_judged():
    log = logged({FLOW: np.where(abs(T_H - 6) < 0.99, np.nan, 20), ARRIVED: C + 85 + np.sin(T_H)})

    judged = bgm.simulate(plain_loop(), log=log).logged[ARRIVED].notna().to_numpy()

    assert not judged[(T_H > 5.25) & (T_H < 7.75)].any()  # the water takes 0.98 h
    assert judged[((T_H > 1.1) & (T_H <= 5)) | (T_H >= 8)].all()


def test_a_metered_flow_is_not_throttled_by_the_tables_lift():
    net = loop(heat_mw=2)
    net.circ_pump_pressure["plift_bar"], net.heat_consumer["min_dp_bar"] = 1.0, 0.5
    log = logged({FLOW: 300.0, "res_pipe.t_to_k.0": C + 90, "res_junction.p_bar.1": 5.0})

    state = bgm.state_from_log(bgm.create_multinet(heat=net), log)

    assert state.values["heat.res_heat_consumer.mdot_from_kg_per_s", 0] == pytest.approx(300)
