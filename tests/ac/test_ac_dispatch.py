"""The right values are those of pandapower's runpp and runopp."""

import copy

import numpy as np
import pandapower as pp
import pytest
from pandapower.contingency import run_contingency
from pytest import approx

import pp_bgm as bgm
from tests.ac.grids import (
    DISTRIBUTION,
    SIMBENCH,
    at,
    breaches,
    by_runpp,
    feeder,
    over_time,
    with_pv,
    with_pv_battery_and_heat_pump,
)
from tests.adapters.power.grids import everything, scrambled, shipped
from tests.nets import loop

pytestmark = pytest.mark.filterwarnings("ignore::pp_bgm.DispatchWarning")


def one_hour(net, **options):
    return bgm.run_dispatch(bgm.create_multinet(power=net), end="1h", **options)


def by_runopp(net):
    pp.runopp(theirs := copy.deepcopy(net), numba=False, init="pf" if len(net.trafo) else "flat")
    return theirs


def battery_on_case33bw():
    net = shipped("case33bw")
    net.ext_grid[["min_p_mw", "max_p_mw"]] = -100.0, 100.0
    pp.create_storage(net, 17, 0, 4, controllable=True, min_p_mw=-2, max_p_mw=2, soc_percent=0)
    return over_time(net, ext_grid__cp1_eur_per_mw__0=[20, 200, 20, 200])


@pytest.mark.parametrize("solver", [None, "highs"])
def test_a_battery_keeps_the_nets_own_voltage_limit_by_default(solver):
    result = bgm.run_dispatch(mn := battery_on_case33bw(), solver=solver)

    assert result.verified and "DC" not in repr(result)
    assert by_runpp(mn, result, 0.5).res_bus.vm_pu.min() == approx(0.9, abs=1e-4)


def test_the_dc_model_says_that_it_covers_no_voltages():
    result = bgm.run_dispatch(mn := battery_on_case33bw(), ac=False)

    assert "verified in DC, which covers no voltages" in repr(result)
    assert mn.nets["power"].res_bus.vm_pu.isna().all() and not bgm.validate(mn, result, "ac").ok


def test_a_transmission_grid_stays_on_the_dc_model():
    assert "no voltages" in repr(one_hour(shipped("case9")))


@pytest.mark.parametrize("name", [*DISTRIBUTION, SIMBENCH])
def test_runpp_keeps_every_limit_at_random_instants(name):
    result = bgm.run_dispatch(mn := with_pv_battery_and_heat_pump(name))
    nets = [by_runpp(mn, result, hours) for hours in np.random.default_rng(0).uniform(0, 6, 12)]
    voltage_pu, points = np.max([breaches(net) for net in nets], axis=0)

    assert result.verified and voltage_pu < 2e-4 and points < 0.06
    assert voltage_pu > -1e-3 or points > -0.1  # something binds


@pytest.mark.parametrize("name", [*DISTRIBUTION[:3], "case9", "case14", "case30", "case39"])
def test_cost_and_prices_are_runopps(name):
    net = with_pv(name) if name in DISTRIBUTION else shipped(name)
    theirs, result = by_runopp(net), one_hour(net, ac=True)

    assert result.verified and result.cost_eur == approx(theirs.res_cost, rel=1e-4)
    assert net.res_bus.lam_p.to_numpy() == approx(theirs.res_bus.lam_p.to_numpy(), rel=5e-3, abs=0.1)


def test_a_line_is_used_up_to_its_limit():
    net = feeder()
    pp.create_load(net, 1, 0, controllable=True, min_p_mw=0, max_p_mw=10, min_q_mvar=0, max_q_mvar=0)
    pp.create_poly_cost(net, 0, "load", -200)
    theirs = by_runopp(net)

    assert one_hour(net).verified and net.res_load.p_mw[0] == approx(theirs.res_load.p_mw[0], rel=1e-3)


@pytest.mark.parametrize("piecewise", [False, True])
def test_reactive_power_is_bought_while_it_saves_more_in_losses(piecewise):
    net = feeder()
    pp.create_load(net, 1, 2, 2, controllable=False)
    pp.create_sgen(net, 1, 0, controllable=True, min_p_mw=0, max_p_mw=0, min_q_mvar=0, max_q_mvar=3)
    if piecewise:
        pp.create_pwl_cost(net, 0, "sgen", [[0, 0.5, 0.5], [0.5, 3, 9]], power_type="q")
    else:
        pp.create_poly_cost(net, 0, "sgen", 0, cq1_eur_per_mvar=0.5, cq2_eur_per_mvar2=0.4)

    def cost_eur(q_mvar):
        net.sgen["q_mvar"] = q_mvar
        pp.runpp(net, numba=False)
        paid = max(0.5 * q_mvar, 9 * q_mvar - 4.25) if piecewise else 0.5 * q_mvar + 0.4 * q_mvar**2
        return 50 * net.res_ext_grid.p_mw[0] + paid

    assert (result := one_hour(net)).verified
    assert result.cost_eur == approx(min(map(cost_eur, np.arange(0.3, 1.5, 0.05))), abs=2e-3)


def test_every_element_gives_runpps_results():
    net = scrambled(everything())
    net.gen["controllable"], net.sgen["controllable"] = False, False
    net.gen["slack"], net.dcline["in_service"] = False, [True, False]
    net.dcline["vm_from_pu"] = net.gen.vm_pu[net.gen.scaling == 0.5].iloc[0]
    net.load[["const_z_p_percent", "const_i_q_percent"]] = 30.0, 40.0
    pp.runpp(theirs := copy.deepcopy(net), numba=False)

    assert one_hour(net, ac=True).verified
    for table, columns in {
        "bus": "vm_pu va_degree",
        "ext_grid": "p_mw q_mvar",
        "line": "p_from_mw q_to_mvar pl_mw i_ka loading_percent",
        "trafo": "p_hv_mw q_lv_mvar i_lv_ka loading_percent",
        "trafo3w": "p_hv_mw p_mv_mw q_lv_mvar i_mv_ka pl_mw loading_percent",
        "impedance": "p_from_mw q_to_mvar",
    }.items():
        ours, right = (
            own[f"res_{table}"][columns.split()].dropna(how="all").fillna(0) for own in (net, theirs)
        )
        assert ours.reindex(right.index).fillna(0).to_numpy() == approx(right.to_numpy(), abs=2e-3), table


def test_the_users_tables_stay_as_they_were():
    before = copy.deepcopy(net := scrambled(everything()))
    result = bgm.run_dispatch(mn := over_time(net, load__scaling=[0.9, 1.0]))

    assert result.verified and bgm.validate(mn, result).ok
    assert all(net[table].equals(before[table]) for table in (*pp.toolbox.pp_elements(), "poly_cost"))


def test_a_generator_that_is_out_gives_no_reactive_power_and_holds_no_voltage():
    net = feeder(min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_load(net, 1, 3, 1)
    pp.create_gen(net, 1, 0, min_p_mw=0, max_p_mw=1, min_q_mvar=-2, max_q_mvar=2)
    pp.create_poly_cost(net, 0, "gen", 10)
    result = bgm.run_dispatch(over_time(net, gen__available__0=[1, 0]))
    net.gen["in_service"] = False
    pp.runpp(net, numba=False)

    assert result.verified and at(result, "res_gen.q_mvar", 0.5)[0] > 0.5
    assert at(result, "res_bus.vm_pu", 1.5)[1] == approx(net.res_bus.vm_pu[1], abs=1e-5)


def test_a_flow_that_diverges_is_never_verified():
    net = feeder()
    net.line["max_loading_percent"] = np.nan
    pp.create_load(net, 1, 40)
    result = one_hour(net)

    assert not result.verified and result.violations.limit.str.contains("diverges").any()


@pytest.mark.parametrize(("p_mw", "column"), [(3.5, "min_vm_pu"), (-3.5, "max_vm_pu")])
def test_a_voltage_that_nothing_can_mend_is_named_with_its_size(p_mw, column):
    net = feeder(min_vm_pu=0.97, max_vm_pu=1.03)
    pp.create_load(net, 1, p_mw)
    pp.runpp(net, numba=False)
    beyond_pu = abs(net.res_bus.vm_pu[1] - 1) - 0.03

    result = one_hour(net)
    assert result.violations[["limit", "unavoidable"]].to_numpy().tolist() == [[column, True]]
    assert result.violations["size"][0] == approx(beyond_pu, abs=1e-8)
    assert ("Raise the voltage" if p_mw > 0 else "Lower the voltage") in result.warnings[0]

    pp.create_sgen(net, 1, 0, controllable=True, min_p_mw=0, max_p_mw=1e-6)
    with pytest.raises(bgm.Infeasible, match=f"{column} must give by {str(beyond_pu)[:6]}") as refusal:
        one_hour(net)
    assert [(found.table, found.index) for found in refusal.value.findings] == [("power.bus", 1)]


def test_load_is_shed_to_keep_a_voltage_and_keeps_its_power_factor():
    net = feeder(min_vm_pu=0.97, max_vm_pu=1.03)
    pp.create_load(net, 1, 3.5, 1)
    result = bgm.run_dispatch(mn := bgm.create_multinet(power=net), end="1h", unserved_eur_per_mwh=1000)

    assert result.verified and by_runpp(mn, result, 0.5).res_bus.vm_pu[1] == approx(0.97, abs=1e-4)


@pytest.mark.parametrize(("name", "percent"), [("case39", 130), ("case118", 4.2)])
def test_limits_hold_after_every_outage_in_pandapowers_contingency_run(name, percent):
    net = shipped(name)
    net.line["max_loading_percent_nminus1"] = net.trafo["max_loading_percent_nminus1"] = percent
    net.bus["min_vm_pu_nminus1"], net.bus["max_vm_pu_nminus1"] = 0.85, 1.15
    mn = bgm.create_multinet(power=net)
    plain, result = (bgm.run_dispatch(mn, end="1h", ac=True, contingencies=own) for own in (None, "all"))
    cases = {table: {"index": net[table].index.to_numpy()} for table in ("line", "trafo")}
    found = run_contingency(by_runpp(mn, result, 0.5), cases, numba=False)
    worst = max(np.nanmax(found[table]["max_loading_percent"]) for table in cases)

    assert result.verified and result.cost_eur > plain.cost_eur
    assert worst == approx(percent, abs=0.06) and np.nanmin(found["bus"]["min_vm_pu"]) > 0.85 - 1e-4


@pytest.mark.parametrize(
    "options",
    [
        {"route": "full"},
        {"callback": lambda model: None},
        {"setpoint_step": "1h"},
        {"heat_band": 0.05},
    ],
)
def test_other_ways_to_solve_keep_the_limits_too(options):
    result = bgm.run_dispatch(mn := with_pv_battery_and_heat_pump("case33bw"), **options)

    assert result.verified and max(breaches(by_runpp(mn, result, hours))[0] for hours in (0.4, 3.3)) < 2e-4


def test_a_lossy_battery_and_a_committed_unit_are_decided_within_the_limits():
    mn = battery_on_case33bw()
    net = mn.nets["power"]
    net.storage["charge_efficiency"] = 0.9
    pp.create_poly_cost(
        net, pp.create_sgen(net, 17, 0, controllable=True, min_p_mw=0.5, max_p_mw=5), "sgen", 190
    )
    net.sgen["committable"], net.sgen["start_eur"] = True, 10.0
    result = bgm.run_dispatch(mn)

    assert result.verified and at(result, "res_sgen.on", 0.5)[0] == 0
    assert breaches(by_runpp(mn, result, 0.5))[0] == approx(0, abs=1e-4)


def test_a_rolling_run_resumes_is_saved_and_passes_validate(tmp_path):
    def rolled():
        mn = with_pv_battery_and_heat_pump("case33bw")
        return mn, bgm.run_rolling(mn, "3h", "2h", checkpoint=tmp_path / "run", progress=False)

    (mn, result), (_, resumed) = rolled(), rolled()
    bgm.to_json(resumed, tmp_path / "run.json")
    opened = bgm.from_json(tmp_path / "run.json")

    assert result.verified and opened.cost_eur == result.cost_eur
    assert bgm.validate(mn, opened, ["replay", "plants", "ac"]).ok
    assert at(opened, "res_bus.vm_pu", 4.5).to_numpy() == approx(
        by_runpp(mn, opened, 4.5).res_bus.vm_pu, abs=2e-4
    )


def test_a_checkpoint_that_was_begun_in_dc_goes_on_in_dc(tmp_path):
    options = {"window": "2h", "step": "2h", "checkpoint": tmp_path, "progress": False}
    begun = bgm.run_rolling(battery_on_case33bw(), ac=False, **options)

    assert repr(bgm.run_rolling(battery_on_case33bw(), **options)) == repr(begun)
    with pytest.raises(bgm.InputError, match="differs in: .*ac"):
        bgm.run_rolling(battery_on_case33bw(), ac=True, **options)


def test_a_simbench_day_whose_lines_hold_in_ac_is_not_refused():
    """runpp gives its lines under 98 %, and 0.022 p.u. too much at noon. Nothing in it is controllable."""
    net = pytest.importorskip("simbench").get_simbench_net("1-MV-rural--2-sw")
    result = bgm.run_dispatch(mn := bgm.create_multinet(power=net), start="2016-05-29", end="2016-05-30")

    found = bgm.validate(mn, result, "ac", power_step="3h").violations

    assert set(result.violations.limit) == set(found.limit) == {"max_vm_pu"}
    assert result.violations.unavoidable.all() and result.violations["size"].max() == approx(0.022, abs=1e-3)


def test_ac_needs_a_power_net_and_is_one_of_three():
    with pytest.raises(bgm.InputError, match="no power net"):
        bgm.run_dispatch(bgm.create_multinet(heat=loop()), ac=True)
    with pytest.raises(bgm.InputError, match="ac is 'yes'"):
        one_hour(feeder(), ac="yes")


@pytest.mark.parametrize(
    ("least", "most", "cause"),
    [(95, 105, "no voltage in p.u."), (0.9, 21, "no voltage in p.u."), (1.06, 1.05, "above its max_vm_pu")],
)
def test_a_voltage_limit_that_cannot_be_meant_is_refused(least, most, cause):
    (net := feeder()).bus.loc[1, ["min_vm_pu", "max_vm_pu"]] = least, most
    with pytest.raises(bgm.InputError, match=cause):
        one_hour(net)
