import numpy as np
import pandapipes as ppi
import pytest

import pp_bgm as bgm
from pp_bgm.api.validating import _transient, study_of
from pp_bgm.case.time import duration_h
from tests.adapters.heat import nets
from tests.nets import C, hourly, loop
from tests.simulated import dispatched, wave

OFF = ["supply_off_replay_k", "return_off_replay_k"]


def simulated(mn, result, step, **options):
    return bgm.validate(mn, result, "pandapipes", heat_step=step, **options).engines.loc["pandapipes"]


def pandapipes_field(mn, result, step, sections=None):
    """pandapipes' transient on one grid, by the nodes and branches of the case."""
    transient = _transient(study_of(mn, result))
    return transient.simulate(transient.script(duration_h(step, "step"), sections))[0]


@pytest.fixture(scope="module")
def held_flow():
    net = loop(km=1.5, heat_mw=5, min_mdot_kg_per_s=60, max_mdot_kg_per_s=60)
    mn = bgm.create_multinet(heat=net)
    wave(mn, "circ_pump_pressure.t_flow_k.0", C + 90, 3, hours=3)
    return mn, dispatched(mn, "VF-CT", interval="15min")


def test_a_wave_is_damped_and_delayed_as_by_a_chain_of_stirred_tanks(held_flow):
    field = pandapipes_field(*held_flow, step="5min", sections=4)

    stays_s, omega = 965.2 * np.pi / 4 * 0.3**2 * 1500 / 60, 2 * np.pi / (3 * 3600)
    gain = (1 + stays_s / 4 / 300 * (1 - np.exp(-1j * omega * 300))) ** -4  # implicit Euler
    expected_k = C + 90 + 3 * np.imag(gain * np.exp(1j * omega * field.t_h * 3600))
    assert abs(gain) < 0.85
    assert field.node_t_k[1] == pytest.approx(expected_k, abs=0.02)


def test_pandapipes_converges_to_the_replay_and_its_diffusion_is_foreseen(held_flow):
    grids = [simulated(*held_flow, step) for step in ("10min", "5min", "2min")]

    off_k = np.array([grid[OFF].to_numpy(float) for grid in grids])
    assert (off_k[1] < 0.65 * off_k[0]).all() and (off_k[2] < 0.5 * off_k[1]).all()
    assert off_k[2].max() < 0.5
    assert [grid["diffusion_k"] for grid in grids] == pytest.approx(off_k.max(axis=1), rel=0.25)


def test_the_grid_is_chosen_for_the_diffusion_that_is_asked_for(held_flow):
    grid = simulated(*held_flow, None, diffusion_k=0.5)

    assert 0.2 < grid[OFF].max() < 0.5


ELEMENTS = (
    *("law_street", "odd_pipes", "valves", "booster", "pressure_control", "heating_exchanger", "ring"),
    *("bare_exchanger", "second_pressure_pump", "pump_behind_control", "mass_pump_and_holder", "holder"),
    *("two_ext_grids", "split_ext_grid"),
)


@pytest.mark.parametrize("name", ELEMENTS)
def test_every_kind_of_element_is_played(name):
    net = getattr(nets, name)()
    mn = bgm.create_multinet(heat=net)
    plant = next(
        table for table in ("circ_pump_pressure", "circ_pump_mass", "ext_grid") if len(net.get(table, ()))
    )
    column = "t_k" if plant == "ext_grid" else "t_flow_k"
    index = net[plant].index[net[plant]["type"] != "p"][0]
    wave(mn, f"{plant}.{column}.{index}", net[plant].at[index, column], 4, hours=6)
    result = dispatched(
        mn, "CF-VT" if name == "heating_exchanger" else "VF-CT", end="1h", initial_state="steady"
    )

    report = bgm.validate(mn, result, ["replay", "pandapipes"], heat_step="3min")

    replay, pipes = report.engines.loc["replay"], report.engines.loc["pandapipes"]
    assert pipes["converged"]
    assert pipes[OFF].max() < 0.05 + 1.5 * pipes["diffusion_k"]
    assert pipes["ok"] or not replay["ok"]
    assert abs(report.audit.loc["pandapipes", "gap_percent"]) < 0.2


def test_two_heat_nets_are_played_each_on_its_own_schedule():
    mn = bgm.create_multinet(
        heat={"north": loop(km=0.3, t_flow_k=C + 95), "south": loop(km=0.3, t_flow_k=C + 85)}
    )

    field = pandapipes_field(mn, dispatched(mn, "VF-CT", end="1h"), "15min")

    assert field.node_t_k[[1, 5], -1] == pytest.approx([C + 95, C + 85], abs=1e-3)


def test_a_consumer_with_a_law_may_switch_off_and_on():
    net = loop(km=0.2, u=1.0, heat_mw=5)
    net.heat_consumer[["controlled_mdot_kg_per_s", "treturn_k"]] = np.nan, C + 50
    mn = bgm.create_multinet(heat=net)
    bgm.set_profiles(mn, hourly({"heat_consumer.scaling": [1, 0, 0, 1]}))

    pipes = simulated(mn, dispatched(mn, "VF-CT", repair_rounds=0), "5min")

    assert pipes["converged"] and pipes["unserved_mwh"] < 0.01
    assert pipes[OFF].max() < pipes["allowance_k"]


def test_walls_which_pandapipes_lacks_are_allowed_for():
    net = loop(km=1.5, heat_mw=5, min_mdot_kg_per_s=60, max_mdot_kg_per_s=60)
    net.pipe["wall_j_per_mk"] = 2e5
    mn = bgm.create_multinet(heat=net)
    wave(mn, "circ_pump_pressure.t_flow_k.0", C + 90, 3, hours=3)

    pipes = simulated(mn, dispatched(mn, "VF-CT", interval="15min"), "5min")

    assert pipes["deviation_k"] > 2 and pipes[OFF].max() < 1.2 * pipes["diffusion_k"]


def test_a_run_that_does_not_converge_is_a_finding():
    mn = bgm.create_multinet(heat=loop(km=0.2))
    result = dispatched(mn, "CF-VT", end="1h")
    ppi.set_user_pf_options(mn.nets["heat"], tol_T=-1.0)

    report = bgm.validate(mn, result, "pandapipes", heat_step="15min")

    assert not report.ok and not report.engines.loc["pandapipes", "converged"]
    assert list(report.violations["limit"]) == ["no convergence"]
