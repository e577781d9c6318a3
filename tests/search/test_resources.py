"""The time limit, on a clock that moves ten seconds with each solve; and the limit on memory."""

import re
import subprocess
import sys
import threading
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pyomo.common.tee import capture_output

import pp_bgm as bgm
from benchmarks.mixed_days import Day
from pp_bgm import solvers
from pp_bgm.network import Network
from pp_bgm.search import first_plan, meter
from pp_bgm.solvers import apart, highs, ipopt, named
from tests.api.test_run import delayed_loop
from tests.model.cases import gen, plate, run
from tests.nets import C, hourly

DAY = Day(demand="morning", chp=True, electric_boiler=True)


def long_town(consumers, hours):
    mn, stamps = (
        Day(consumers=consumers, law="treturn").multinet(),
        pd.date_range("2025", periods=hours, freq="h"),
    )
    del mn["profiles"]
    bgm.set_profiles(mn, pd.DataFrame({"heat_consumer.scaling": np.ones(hours)}, stamps))
    return mn


@pytest.fixture
def clock(monkeypatch):
    now, solve = [0.0], solvers.solve

    def slow(*given):
        outcome = solve(*given)
        now[0] += 10
        return outcome

    monkeypatch.setattr(meter, "working_s", lambda: now[0])
    monkeypatch.setattr(solvers, "solve", slow)
    return now


def test_the_best_schedule_so_far_comes_in_time_with_a_warning(clock):
    best = bgm.run_dispatch(DAY.multinet(), route="condensed")
    assert clock[0] > 45
    clock[0] = 0
    with pytest.warns(bgm.DispatchWarning) as warned:
        result = bgm.run_dispatch(mn := DAY.multinet(), route="condensed", time_limit="35s")

    assert clock[0] <= 40 and any("time limit ran out" in str(own.message) for own in warned)
    assert result.verified == bgm.validate(mn, result, ["replay", "plants"]).ok
    assert result.cost_eur == pytest.approx(best.cost_eur, rel=0.05)


def test_enough_time_changes_nothing():
    free, limited = (bgm.run_dispatch(DAY.multinet(), time_limit=limit) for limit in (None, "1h"))
    assert limited.cost_eur == free.cost_eur and not limited.warnings


@pytest.mark.parametrize("solver", [None, "appsi_highs"])
def test_with_no_schedule_yet_the_error_says_so(solver):
    with pytest.raises(bgm.NotConverged, match="time_limit of 0.001 s ran out") as raised:
        bgm.run_dispatch(DAY.multinet(), "CF-VT", time_limit="1ms", solver=solver)
    assert raised.type is bgm.NotConverged and "run_rolling" not in str(raised.value)


def test_a_long_window_that_runs_out_of_time_is_told_to_roll():
    with pytest.raises(bgm.NotConverged, match="ran out.*run_rolling"):
        bgm.run_dispatch(long_town(2, 96), time_limit="1ms")


def test_ipopt_is_told_the_time_that_is_left_and_stopping_there_is_running_out(clock, monkeypatch):
    told, options = [], ipopt.options

    def watched(*given):
        told.append(options(*given)["max_wall_time"])
        return options(*given) | {"max_wall_time": 1e-9}

    monkeypatch.setattr(ipopt, "options", watched)
    with pytest.raises(bgm.NotConverged, match="time_limit of 7 s ran out"):
        bgm.run_dispatch(DAY.multinet(), route="full", time_limit="7s", solver="casadi")
    assert told == [7]


def test_a_solve_in_its_own_process_gives_the_same_answer_or_error(monkeypatch):
    monkeypatch.setattr(apart, "_LARGE", 0)
    net = plate(100)
    gen(net, 10, cp2=0.1), gen(net, 12, cp2=0.2)
    assert run(net, time_limit="1h").cost_eur == pytest.approx(run(net).cost_eur, rel=1e-12)
    with pytest.raises(bgm.InputError, match="linear_solver='pardiso'"):
        run(net, time_limit="1h", solver_options={"linear_solver": "pardiso"})


def test_a_solvers_process_ends_with_the_time_limit(clock, monkeypatch):
    children = []

    def started(*given, **named):
        children.append(subprocess.Popen(*given, **named))
        clock[0] += 100
        return children[-1]

    monkeypatch.setattr(apart, "_LARGE", 0)
    monkeypatch.setattr(apart, "_SERVE", "import time; time.sleep(600)")
    monkeypatch.setattr(apart, "Popen", started)
    with pytest.raises(bgm.NotConverged, match="ran out"):
        bgm.run_dispatch(DAY.multinet(), route="full", time_limit="7s")
    assert children and all(child.returncode for child in children)


def test_an_abandoned_solve_does_not_keep_python_from_ending():
    script = (
        "import sys, time; from pp_bgm.solvers.effort import Effort, interruptibly\n"
        "interruptibly(lambda _: time.sleep(600), Effort(check=lambda: sys.exit(7)))"
    )
    assert subprocess.run([sys.executable, "-c", script], timeout=120).returncode == 7


def test_a_named_solver_that_runs_out_of_time_gives_the_output_back(clock, monkeypatch):
    ended = threading.Event()

    def endless(*_):
        with capture_output():
            clock[0] += 100
            while not ended.wait(0.01):
                pass

    monkeypatch.setattr(named, "solve", endless)
    before = sys.stdout, sys.stderr
    try:
        with pytest.raises(bgm.NotConverged, match="ran out"):
            bgm.run_dispatch(DAY.multinet(), "CF-VT", time_limit="7s", solver="appsi_highs")
        assert (sys.stdout, sys.stderr) == before
    finally:
        ended.set()


def test_a_commitment_with_no_heat_net_gets_what_the_rest_does_not_need(clock, monkeypatch):
    given, solve = [], highs.solve

    def watched(program, start, effort):
        given.extend([effort.branching_s] if program.integer.any() else [])
        return solve(program, start, effort)

    monkeypatch.setattr(highs, "solve", watched)
    net = plate(50)
    gen(net, 10, least=30, cp0=100, cp2=0.01, committable=True), gen(net, 20)
    run(net, time_limit="1000s")
    assert 900 < given[0] < 970


def test_a_commitment_that_used_up_the_time_is_kept_when_it_breaks_a_line(monkeypatch):
    solve = highs.solve
    monkeypatch.setattr(
        highs, "solve", lambda own, *rest: replace(solve(own, *rest), rough=own.integer.any())
    )
    monkeypatch.setattr(first_plan, "_FEW_LINE_TERMS", 0)
    net = plate(150, buses=2)
    gen(net, 20, most=200), gen(net, 40, bus=1), gen(net, 10, most=400, bus=1, cp0=2000, committable=True)
    net.line["max_loading_percent"] = 100.0
    with pytest.warns(bgm.DispatchWarning, match="time limit ran out"):
        result = run(net, time_limit="1h")
    assert result.cost_eur == pytest.approx(100 * 20 + 50 * 40)  # with the last unit on, it would be 3,500


def test_options_of_another_solver_change_nothing():
    for route, options in (
        ("full", {"mip_rel_gap": 0.01}),
        ("condensed", {"max_iter": 2, "mip_rel_gap": 0.01}),
    ):
        plain, told = (
            bgm.run_dispatch(DAY.multinet(), route=route, end="4h", solver_options=own)
            for own in (None, options)
        )
        assert (told.cost_eur, told.stats["solver"]) == (plain.cost_eur, plain.stats["solver"])


def test_a_solvers_name_may_have_capitals():
    net = plate()
    gen(net, 10)
    assert run(net, solver="HiGHS").stats["solver"] == "highs"


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"solver_options": {"max_itr": 5}}, "takes max_itr=5"),
        ({"solver_options": {"tol": "x"}}, "takes tol='x'"),
        ({"solver_options": {"mip_rel_gap": None}}, "takes mip_rel_gap=None"),
        ({"solver_options": {1: 1}}, "has the key 1"),
        ({"solver_options": {"mip_rel_gapp": 0.1}, "solver": "appsi_highs"}, "takes mip_rel_gapp"),
        ({"solver": "piqp"}, "PIQP takes only some steps"),
        ({"time_limit": 60}, 'such as "60s"'),
        ({"time_limit": "60"}, 'such as "60s"'),
        ({"max_memory_gb": True}, "max_memory_gb is True"),
        ({"flow_groups": True}, "flow_groups is True"),
    ],
)
def test_a_bad_option_is_refused_by_name_before_the_nets_are_read(options, said):
    with pytest.raises(bgm.InputError, match=said) as raised:
        bgm.run_dispatch(None, **options)
    assert ".cpp" not in str(raised.value)


def test_the_first_figure_of_memory_is_the_whole_estimate():
    figures = set()
    for most_gb in (0.1, 0.4):
        with pytest.raises(bgm.InputError) as raised:
            bgm.run_dispatch(long_town(6, 480), route="full", max_memory_gb=most_gb)
        figures.add(str(raised.value).partition(" GB")[0])
    assert len(figures) == 1


@pytest.mark.skipif(sys.platform != "linux", reason="the peak is read from /proc")
def test_the_estimate_of_memory_is_above_the_peak_and_under_twice_it():
    script = (
        "import pp_bgm as bgm; bgm.run_dispatch(bgm.networks.load('two_plant_ring'))\n"
        "print(open('/proc/self/status').read())"
    )
    status = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    peak_gb = int(re.search(r"VmHWM:\s*(\d+) kB", status)[1]) * 1024 / 1e9
    mn = bgm.networks.load("two_plant_ring")

    with pytest.raises(bgm.InputError, match="max_memory_gb"):
        bgm.run_dispatch(mn, max_memory_gb=peak_gb)
    assert bgm.run_dispatch(mn, max_memory_gb=2 * peak_gb).verified


def test_each_window_of_a_rolling_run_has_the_whole_limit(clock):
    net = plate()
    gen(net, 10)
    mn = bgm.create_multinet(power=net)
    bgm.set_profiles(mn, hourly({"load.scaling": [1] * 6}))
    result = bgm.run_rolling(mn, "1h", "1h", time_limit="15s", progress=False)
    assert clock[0] == 60 and result.cost_eur == pytest.approx(6 * 500) and not result.warnings


def test_each_solver_gets_its_own_options(monkeypatch):
    seen, solve = [], highs.solve

    def watched(program, start, effort):
        seen.append((program.integer.any(), dict(effort.options)))
        return solve(program, start, effort)

    monkeypatch.setattr(highs, "solve", watched)
    net = plate(50)
    gen(net, 10, least=30, cp0=100, cp2=0.01, committable=True), gen(net, 20)
    run(net, solver_options={"mip_rel_gap": 0.01, "max_iter": 200})
    assert seen == [(True, {"mip_rel_gap": 0.01})]


def test_a_year_in_one_dispatch_is_refused_and_the_limit_can_be_moved():
    mn = long_town(15, 8760)
    with pytest.raises(bgm.InputError, match="max_memory_gb is 12.*run_rolling"):
        bgm.run_dispatch(mn)
    with pytest.raises(bgm.InputError, match="max_memory_gb is 0.2"):
        bgm.run_dispatch(mn, end="2h", max_memory_gb=0.2)


def slowed(monkeypatch, name, counts=lambda *_: True):
    """A clock that moves ten seconds with each call of one of the simulation's methods."""
    now, method = [0.0], getattr(Network, name)

    def slow(*given, **named):
        now[0] += 10 * counts(*given)
        return method(*given, **named)

    monkeypatch.setattr(meter, "working_s", lambda: now[0])
    monkeypatch.setattr(Network, name, slow)
    return now


def test_a_first_simulation_that_would_overrun_the_limit_is_broken_off(monkeypatch):
    now = slowed(monkeypatch, "run", lambda _, water, inputs, steps, *rest: len(steps) > 300)
    with pytest.raises(bgm.NotConverged, match="time_limit of 15 s ran out"):
        bgm.run_dispatch(DAY.multinet(), time_limit="15s")

    assert now[0] == 20


@pytest.mark.filterwarnings("ignore::pp_bgm.DispatchWarning")
def test_wherever_the_time_runs_out_on_a_day_with_a_breach_the_schedule_is_kept(monkeypatch):
    """No schedule holds, so the search goes on to explain that, and to ask what could have prevented it."""
    mn, options = delayed_loop(min_t_supply_k=C + 95), {"initial_state": "steady", "end": "10h"}
    now = slowed(monkeypatch, "simulate")
    bgm.run_dispatch(mn, **options)

    for limit_s in np.arange(15, now[0] - 10, 10):
        now[0] = 0
        result = bgm.run_dispatch(mn, time_limit=f"{limit_s}s", **options)

        assert now[0] <= limit_s + 20  # the run under way, and the verdict's with the set points held
        assert "min_t_supply_k" in set(result.violations.limit)
        assert any("time limit ran out" in text for text in result.warnings)
