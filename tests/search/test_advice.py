"""What a refusal says can be followed, and what a result assumes did apply."""

import re

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import pp_bgm as bgm
from pp_bgm.search.job import Job
from tests.model.cases import gen, plate, set_hourly, utility
from tests.nets import C, loop
from tests.search.refusals import follow, heat_case, power_case


def refusal(mn, **options):
    with pytest.raises(bgm.Infeasible) as raised:
        bgm.run_dispatch(mn, **options)
    return str(raised.value)


def number(pattern, text):
    return float(re.search(pattern.replace("#", r"(\d+\.?\d*)"), text)[1])


@pytest.mark.parametrize(("case", "seeds"), [(power_case, range(24)), (heat_case, range(14, 22))])
def test_following_a_refusal_gives_a_verified_schedule(case, seeds):
    refusals = 0
    for seed in seeds:
        draft = case(seed)
        try:
            draft.run()
        except bgm.Infeasible as refused:
            refusals += 1
            for finding in refused.findings:
                follow(draft, finding)
            assert draft.run().verified, seed

    assert refusals > len(seeds) / 2


def test_a_back_pressure_unit_is_told_the_power_that_nothing_takes():
    net = plate(1.0)
    pp.create_gen(net, 0, 0, slack=True, min_p_mw=0, max_p_mw=5)
    mn = bgm.create_multinet(power=net, heat=loop(heat_mw=2, mdot=12))
    bgm.create_chp(mn, 0, "gen", 0, corners_mw=[(0, 0), (4, 5)], cp1_eur_per_mw=30)

    # 2 MW of heat come with 1.6 MW of power, and the load takes 1 MW.
    assert "power surplus of 0.6 MW" in refusal(mn, end="3h")


def test_a_unit_is_not_told_to_be_larger_in_its_outage():
    net = plate(50)
    gen(net, 10)
    mn = bgm.create_multinet(power=net)
    set_hourly(mn, {"gen.available.0": [1, 0, 0.4]})

    text = refusal(mn)

    assert "power shortage of 50 MW at 1:00" in text and "Raise it to 125 MW" in text


def test_a_line_is_told_its_loading_in_percent():
    net = plate(50, buses=2)
    net.line[["parallel", "max_loading_percent"]] = 2, 10.0  # of 200 MW
    gen(net, 10)

    assert number("Raise it to # %", refusal(bgm.create_multinet(power=net))) == pytest.approx(25, abs=0.011)


@pytest.mark.parametrize(
    ("mode", "pattern"), [("VF-VT", "max_mdot_kg_per_s .a default.* to # kg/s"), ("CF-VT", "flow to # kg/s")]
)
def test_a_consumer_is_told_the_flow_that_it_needs(mode, pattern):
    held = {"min_t_flow_k": C + 90, "max_t_flow_k": C + 90}
    mn = bgm.create_multinet(heat=loop(km=0.1, heat_mw=5, mdot=30, plant=held, min_t_return_k=C + 50))
    set_hourly(mn, {"heat_consumer.qext_w.0": [5e6, 5e6]})
    mn.nets["heat"].heat_consumer["min_t_return_k"] = C + 70

    needed = 5e6 / (4195 * 20)
    assert needed < number(pattern, refusal(mn, mode=mode)) < 1.07 * needed


def test_a_trickle_is_told_its_bypass_without_a_solve(monkeypatch):
    net = loop(mm=100, heat_mw=0.002, mdot=None, u=1.0, treturn_k=C + 50, min_t_supply_k=C + 65)
    mn = bgm.create_multinet(heat=net)
    with monkeypatch.context() as patched:
        patched.delattr(Job, "solve")
        kg_per_s = number("bypass: set min_mdot_kg_per_s to # kg/s", refusal(mn, end="4h"))

    # The pipe loses 314 W/K to 10 °C.
    net.heat_consumer["min_mdot_kg_per_s"] = kg_per_s
    result = bgm.run_dispatch(mn, end="4h")
    sent_k = result.sample("res_circ_pump_pressure.t_outlet_k")[0].mean()
    assert result.verified
    assert 10 + (sent_k - C - 10) * np.exp(-314.16 / (4195 * kg_per_s)) == pytest.approx(65, abs=1)


def test_the_default_end_of_a_store_is_named_as_one():
    net = plate(1)
    gen(net, 90, least=-10)
    pp.create_storage(net, 0, 0, 10, soc_percent=100, min_p_mw=-5, max_p_mw=5, controllable=True)
    mn = bgm.create_multinet(power=net)
    set_hourly(mn, {"storage.max_e_mwh.0": [10, 10, 5]})

    assert re.search(r"end_soc_percent \(a default\) must give by 5 MWh.* Set it to 50 %", refusal(mn))


@pytest.mark.parametrize(
    ("create", "columns"),
    [
        (bgm.create_boiler, {"efficiency": 0.9}),
        (bgm.create_chp, {"corners_mw": [(1, 2)], "fuel_per_power": 2}),
    ],
)
@pytest.mark.parametrize("price", [np.nan, 30])
def test_a_blank_fuel_price_that_makes_heat_free_is_a_warning(create, columns, price):
    mn = utility()
    create(mn, heat_element=0, fuel_eur_per_mwh=price, **columns)

    assert any("its heat is free" in text for text in bgm.diagnose(mn).warnings) == np.isnan(price)


@pytest.mark.parametrize(
    "run", [bgm.run_dispatch, lambda mn, **more: bgm.run_rolling(mn, "1h", "1h", progress=False, **more)]
)
def test_a_content_that_a_log_gives_is_not_said_to_be_chosen(run):
    mn = utility()
    bgm.create_boiler(mn, 0, ch1_eur_per_mw=40)
    bgm.create_tank(mn, 0, 5), bgm.create_tank(mn, 0, 5)
    log = pd.DataFrame({"res_tank.e_mwh.0": 2.0}, pd.timedelta_range("-3h", "0h", freq="1h"))

    result = run(mn, mode="CF-VT", initial_state=bgm.state_from_log(mn, log))

    (text,) = (text for text in result.assumptions if "is chosen" in text)
    assert "No soc_percent at index 1:" in text
