"""The time limit, on a clock that moves ten seconds with each solve; and the limit on memory."""

import numpy as np
import pandas as pd
import pytest

import pp_bgm as bgm
from benchmarks.mixed_days import Day
from pp_bgm import solvers
from pp_bgm.replay.pipe import Pipe
from pp_bgm.search import meter
from pp_bgm.solvers import highs
from tests.model.cases import gen, plate, run
from tests.nets import hourly

DAY = Day(demand="morning", chp=True, electric_boiler=True)


@pytest.fixture
def clock(monkeypatch):
    now, solve = [0.0], solvers.solve

    def slow(*given):
        outcome = solve(*given)
        now[0] += 10
        return outcome

    monkeypatch.setattr(meter, "perf_counter", lambda: now[0])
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
    with pytest.raises(bgm.NotConverged, match="time_limit of 0.001 s ran out"):
        bgm.run_dispatch(DAY.multinet(), "CF-VT", time_limit="1ms", solver=solver)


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
    mn, hours = Day(consumers=15, law="treturn").multinet(), pd.date_range("2025", periods=8760, freq="h")
    del mn["profiles"]
    bgm.set_profiles(mn, pd.DataFrame({"heat_consumer.scaling": np.ones(8760)}, hours))
    with pytest.raises(bgm.InputError, match="max_memory_gb is 12.*run_rolling"):
        bgm.run_dispatch(mn)
    with pytest.raises(bgm.InputError, match="max_memory_gb is 0.2"):
        bgm.run_dispatch(mn, end="2h", max_memory_gb=0.2)


def test_a_replay_that_would_overrun_the_limit_is_broken_off(monkeypatch):
    now, outlet = [0.0], Pipe.outlet

    def slow(pipe):
        now[0] += 10
        return outlet(pipe)

    monkeypatch.setattr(meter, "perf_counter", lambda: now[0])
    monkeypatch.setattr(Pipe, "outlet", slow)
    with pytest.warns(bgm.DispatchWarning) as warned:
        result = bgm.run_dispatch(mn := DAY.multinet(), time_limit="15s")

    assert now[0] == 20 and any("before the replay had ended" in str(own.message) for own in warned)
    assert not result.verified and list(result.violations.limit) == ["time_limit"]
    assert bgm.validate(mn, result, ["plants"]).ok
    assert result.cost_eur == pytest.approx(bgm.run_dispatch(DAY.multinet()).cost_eur, rel=0.01)
