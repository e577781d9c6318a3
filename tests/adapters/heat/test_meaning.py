"""A heat net means what it means to pandapipes."""

import numpy as np
import pandapipes as ppi
import pandapower as pp
import pytest
from pandapipes.std_types.std_type_class import PumpStdType

import pp_bgm as bgm
from tests.adapters.heat.judge import pipeflow
from tests.adapters.heat.nets import booster, junction, law_street, pipe, street
from tests.nets import hourly

pytestmark = pytest.mark.filterwarnings("ignore::pp_bgm.DispatchWarning")


def steady(net, profiles=None):
    mn = bgm.create_multinet(heat=net)
    if profiles:
        bgm.set_profiles(mn, hourly(profiles))
    return mn, bgm.run_dispatch(mn, end="2h", mode="VF-CT")


def assert_same(net, solved):
    assert net.res_junction.t_k.to_numpy() == pytest.approx(solved.res_junction.t_k.to_numpy(), abs=0.05)
    ours, theirs = (own.res_pipe.p_from_bar - own.res_pipe.p_to_bar for own in (net, solved))
    assert ours.to_numpy() == pytest.approx(theirs.to_numpy(), rel=0.02)


@pytest.mark.parametrize(
    ("option", "default", "value"),
    [("friction_model", "nikuradse", "colebrook"), ("ambient_temperature", 293.15, 275.5)],
)
def test_an_option_is_stated_and_another_in_the_last_pipeflow_is_warned_of(option, default, value):
    net = law_street()
    net.pipe[["text_k", "k_mm"]] = np.nan, 0.007
    net = pipeflow(net, **{option: value})

    _, result = steady(net)
    assert any(f"{option} is {default!r}" in text for text in result.assumptions)
    assert [f"{option}={value!r}" in text for text in result.warnings] == [True]
    assert_same(net, pipeflow(net))

    ppi.set_user_pf_options(net, **{option: value})
    _, result = steady(net)
    assert any(f"{option} is {value!r}" in text for text in result.assumptions) and not result.warnings
    assert_same(net, pipeflow(net))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"mode": "hydraulics"},
        {"friction_model": "colebrook", "ambient_temperature": 270.0},
        {"friction_model": "swamee-jain"},
    ],
)
def test_a_saved_nets_results_tell_the_friction_law_of_its_last_pipeflow(options, tmp_path):
    net = street()
    net.pipe["text_k"] = np.nan
    net.circ_pump_pressure[["min_t_flow_k", "max_t_flow_k"]] = 360.0
    ppi.pipeflow(net, **{"mode": "sequential", "use_numba": False} | options)
    bgm.to_json(bgm.create_multinet(heat=net), tmp_path / "case.json")

    result = bgm.run_dispatch(mn := bgm.from_json(tmp_path / "case.json"), end="2h", mode="CF-VT")

    said = [text.split("ran with ")[1].split(",")[0] for text in result.warnings if "last pipeflow" in text]
    assert said == [f"{name}={value!r}" for name, value in options.items() if name == "friction_model"]
    if "ambient_temperature" in options:  # pandapipes has written it into text_k
        assert mn.nets["heat"].res_junction.t_k[12] == pytest.approx(net.res_junction.t_k[12], abs=0.05)


@pytest.mark.parametrize("law", ["nikuradse", "colebrook", "swamee-jain"])
def test_a_pipe_may_be_smooth(law):
    net = law_street()
    net.pipe["k_mm"] = 0.0
    ppi.set_user_pf_options(net, friction_model=law)

    mn, result = steady(net)

    assert bgm.validate(mn, result).ok
    if law == "colebrook":  # which pandapipes solves only for a roughness above 0
        net.pipe["k_mm"] = 1e-5
    assert_same(net, pipeflow(net))
    assert any("laminar" in text for text in result.warnings) == (law == "nikuradse")


def test_in_service_on_a_valve_is_ignored_with_a_warning():
    net = law_street()
    ppi.create_valve(net, 10, 11, "ju", 50, loss_coefficient=5)
    net.valve["in_service"] = False
    solved = pipeflow(net)

    _, result = steady(net)

    assert solved.res_valve.mdot_from_kg_per_s[0] > 1
    assert_same(net, solved)
    assert any("valve" in text and "in_service" in text for text in result.warnings)


@pytest.mark.parametrize(("degree", "route"), [(3, "full"), (4, "condensed")])
def test_a_pump_follows_a_curve_of_any_degree(degree, route):
    net = booster()
    points = np.array([0.0, 4, 8, 12, 16]), np.array([2.0, 1.9, 1.3, 1.1, 0.1])
    ppi.create_pump_std_type(net, "wavy", PumpStdType.from_list("wavy", *points, degree))
    net.pump["std_type"] = "wavy"
    solved = pipeflow(net)
    mn = bgm.create_multinet(heat={"heat": net, "other": street()})

    result = bgm.run_dispatch(mn, end="2h", mode="CF-VT", route=route)

    assert net.res_pump.deltap_bar[0] == pytest.approx(solved.res_pump.deltap_bar[0], rel=1e-3)
    assert result.verified and bgm.validate(mn, result).ok


def fed_twice(*grids):
    net = ppi.create_empty_network(fluid="water")
    plant, house = junction(net), junction(net)
    pipe(net, plant, house)
    ppi.create_sink(net, house, 3)
    for index, (kind, p_bar, t_k) in zip((7, 2, 4), grids, strict=False):
        ppi.create_ext_grid(net, plant, p_bar, t_k, kind, index=index)
    return net


@pytest.mark.parametrize(
    "grids",
    [
        [("pt", 5, 350), ("pt", 7, 360)],
        [("p", 5, 340), ("pt", 6, 360), ("pt", 9, 350)],
        [("t", 5, 340), ("pt", 6, 360)],
        [("p", 6, 340), ("t", 4, 350)],
    ],
)
def test_ext_grids_at_one_junction_hold_their_means_and_share_the_flow(grids):
    net = fed_twice(*grids)
    solved = pipeflow(net)

    mn, result = steady(net)

    assert_same(net, solved)
    assert net.res_junction.p_bar.to_numpy() == pytest.approx(solved.res_junction.p_bar.to_numpy(), abs=1e-3)
    flows = solved.res_ext_grid.mdot_kg_per_s.fillna(0).to_numpy()
    assert net.res_ext_grid.mdot_kg_per_s.to_numpy() == pytest.approx(flows)
    assert (report := bgm.validate(mn, result)).ok, str(report)


def test_a_profile_on_one_of_two_ext_grids_moves_their_mean():
    net = fed_twice(("pt", 5, 350), ("pt", 5, 350))
    steady(net, {"ext_grid.t_k.2": [370, 370]})
    assert net.res_junction.t_k[0] == pytest.approx(360)


@pytest.mark.parametrize(
    "key",
    [
        "heat_consumer.qext_w.3",
        "heat_consumer.scaling.3",
        "heat_consumer.controlled_mdot_kg_per_s.3",
        "load.p_mw.3",
        "sgen.p_mw.3",
    ],
)
def test_a_value_that_is_out_of_scale_is_named(key):
    power = pp.create_empty_network()
    pp.create_ext_grid(power, pp.create_bus(power, 20), min_p_mw=-50, max_p_mw=50)
    pp.create_load(power, 0, 1, index=3)
    pp.create_sgen(power, 0, 1, index=3)
    mn = bgm.create_multinet(power=power, heat=street())
    bgm.set_profiles(mn, hourly({key: [2, 1e15]}))
    with pytest.raises(bgm.InputError, match=rf"{key.split('.')[0]}, index 3: .* out of scale"):
        bgm.run_dispatch(mn)


@pytest.mark.parametrize(
    ("column", "value", "said"),
    [
        ("length_km", 1e9, "pipe, index {}: length_km .* out of scale"),
        ("u_w_per_m2k", 1e12, "pipe, index {}: u_w_per_m2k .* out of scale"),
        ("length_km", 900, "pipe {} cools it"),
    ],
)
def test_a_pipe_that_is_out_of_scale_is_named(column, value, said):
    net = street()
    net.pipe.loc[first := net.pipe.index[0], column] = value
    with pytest.raises(bgm.InputError, match=said.format(first)):
        steady(net)
