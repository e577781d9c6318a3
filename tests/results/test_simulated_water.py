"""Results show the water that was judged, also where a cold slug passes within minutes."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from pytest import approx

import pp_bgm as bgm
from pp_bgm.api.cases import case_of
from pp_bgm.network import Probe, Probes
from pp_bgm.results.heat_tracks import set_points
from pp_bgm.validation.verdict import simulated
from tests.nets import C, hourly
from tests.oracle import replay
from tests.search.several_plants import two_plants
from tests.validation.test_stood_water import STEPS, heated

pytestmark = pytest.mark.filterwarnings("ignore::pp_bgm.DispatchWarning")
HOUR = pd.Timedelta("1h")
LEAST_K, LEAST_BAR = C + 80, 2.0
NEAR = {"t_k": 0.1, "p_bar": 0.02, "mdot": 0.005}


@cache
def slug():
    """A plant restarts behind a line that cooled for nine hours, and its neighbour's valve opens wide."""
    mn = two_plants(law={"treturn_k": C + 50, "min_t_supply_k": LEAST_K, "min_dp_bar": LEAST_BAR})
    net = mn.nets["heat"]
    net.pipe.loc[[4, 5], "u_w_per_m2k"] *= 2
    net.circ_pump_pressure["plift_bar"] = 3.0
    flows = [2.5] + [0] * 9 + [2.5] * 2
    return mn, bgm.simulate(
        mn, hourly({"circ_pump_mass.mdot_flow_kg_per_s.0": flows}), initial_state="steady"
    )


@cache
def rolled():
    """The house's pause spans several windows, and only the fourth has its restart."""
    mn = heated(min_t_supply_k=LEAST_K, min_dp_bar=LEAST_BAR + 0.8)
    return mn, bgm.run_rolling(mn, "4h", "2h", mode="VF-CT", progress=False, **STEPS)


@pytest.fixture(params=["as returned", "from its file"])
def reopened(request, tmp_path):
    def through(result):
        bgm.to_json(result, tmp_path / "result.json")
        return result if request.param == "as returned" else bgm.from_json(tmp_path / "result.json")

    return through


def worst(result, limit):
    rows = result.violations.query("limit == @limit and index == 1")
    return rows.loc[rows["size"].idxmax()]


@pytest.mark.parametrize("case", [slug, rolled])
def test_samples_and_tables_have_what_the_violations_say(case, reopened):
    mn, result = case()[0], reopened(case()[1])
    cold, low = worst(result, "min_t_supply_k"), worst(result, "min_dp_bar")
    least_bar = mn.nets["heat"].heat_consumer.min_dp_bar[1]

    assert cold["size"] > 9 and low["size"] > 0.1
    sampled_k = result.sample("res_heat_consumer.t_from_k", "10s")[1][cold.start : cold.end]
    assert sampled_k.min() == approx(LEAST_K - cold["size"], abs=0.1)
    result.fill_res_tables(mn, at=cold.worst)
    assert mn.nets["heat"].res_junction.t_k[4] == approx(LEAST_K - cold["size"], abs=0.1)
    result.fill_res_tables(mn, at=low.worst)
    house = mn.nets["heat"].res_heat_consumer.loc[1]
    assert house.p_from_bar - house.p_to_bar == approx(least_bar - low["size"], abs=0.02)


def test_every_junction_and_pipe_follows_the_judged_run_at_each_of_its_samples(reopened):
    mn, result = slug()[0], reopened(slug()[1])
    net = case_of(mn, result._schedule).heat
    run, pipes = simulated(net, result._schedule).run, np.flatnonzero(net.branches.of("pipe"))
    instants = pd.to_timedelta(run.t_h, "h")

    for key, probes, sign, near in (
        ("res_junction.t_k", Probes.of(Probe.NODE_T, np.arange(8)), 1, NEAR["t_k"]),
        ("res_junction.p_bar", Probes.of(Probe.NODE_P, np.arange(8)), 1, NEAR["p_bar"]),
        ("res_pipe.t_outlet_k", Probes.of(Probe.OUTLET_T, pipes), 1, NEAR["t_k"]),
        ("res_pipe.mdot_from_kg_per_s", Probes.of(Probe.FLOW, pipes), net.branches.sign[pipes], NEAR["mdot"]),
    ):
        np.testing.assert_allclose(result.sample(key, at=instants), run.record(probes).T * sign, 0, near, key)


def test_the_written_time_series_have_the_means_of_the_oracles_water(tmp_path):
    mn, result = slug()
    net, t_h = case_of(mn, result._schedule).heat, np.linspace(0, 12, 12 * 240 + 1)
    field = replay(net, set_points(net, result._schedule, t_h), result._schedule.start).field

    bgm.write_report(mn, result, tmp_path, step="30min")

    written = pd.read_csv(tmp_path / "heat.res_junction.csv")
    for column, values in (("t_k", field.node_t_k[4]), ("p_bar", field.node_p_bar[4])):
        means = ((values[1:] + values[:-1]) / 2).reshape(24, -1).mean(axis=1)
        assert written[f"{column}.4"].to_numpy() == approx(means, abs=NEAR[column])


@pytest.mark.parametrize("case", [slug, rolled])
def test_the_plots_show_the_coldest_water(case, reopened):
    mn, result = case()[0], reopened(case()[1])
    cold = worst(result, "min_t_supply_k")
    coldest_c = LEAST_K - cold["size"] - C

    lines = bgm.plot.temperatures(mn, result, ax=Figure().subplots()).lines
    t_h, t_c = next(line for line in lines if line.get_label() == "heat_consumer 1").get_data()
    consumers = bgm.plot.heat_map(mn, result, at=cold.worst, ax=Figure().subplots()).collections[1]

    assert t_c[abs(t_h - cold.worst / HOUR) < 0.02].min() == approx(coldest_c, abs=0.1)
    assert consumers.get_array()[1] == approx(coldest_c, abs=0.1)


def test_a_column_that_only_one_window_had_to_simulate_keeps_its_energy_and_its_coefficients(reopened):
    """The school is always served, with 0.5 MW."""
    result = reopened(rolled()[1])
    key = "res_heat_consumer.qext_w"

    assert result.energy(key, "45min")[0].tolist() == approx([0.375] * 13 + [0.125])
    assert result.sample(key, "7min")[0].to_numpy() == approx(5e5)
    assert result.coefficients(key)[0] == approx(np.full((len(result.edges(key)) - 1, 4), 5e5))
    assert result.sample(key, at=["1h", "3h", "7h5min", "9h"])[1].tolist() == approx([5e4, 0, 0, 5e4], abs=1)
