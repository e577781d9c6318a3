import copy

import pandapower as pp
import pytest

import pp_bgm as bgm
from tests.nets import loop
from tests.simulated import congested, dispatched


def by_runpp(mn, result):
    """The line's loading and the slack's miss, every 20 minutes."""
    net, found = copy.deepcopy(mn.nets["power"]), []
    samples = [
        result.sample(f"res_{table}.p_mw", "20min").iloc[:, 0] for table in ("load", "sgen", "ext_grid")
    ]
    for load_mw, sgen_mw, slack_mw, scaling in zip(*samples, [0.6] * 3 + [0.9] * 3 + [1] * 4, strict=True):
        net.load[["p_mw", "q_mvar"]], net.sgen["p_mw"] = (load_mw, 15 * scaling), sgen_mw
        pp.runpp(net, numba=False)
        found.append((net.res_line.loading_percent[5], abs(net.res_ext_grid.p_mw[0] - slack_mw)))
    return map(max, zip(*found, strict=True))


def test_ac_feedback_removes_the_overload_and_covers_the_losses():
    mn = congested()
    on_dc, on_ac = dispatched(mn), dispatched(mn, ac=True)

    dc_percent, dc_miss_mw = by_runpp(mn, on_dc)
    ac_percent, ac_miss_mw = by_runpp(mn, on_ac)

    assert dc_percent > 104 and dc_miss_mw > 0.8
    assert on_ac.verified and 99 < ac_percent <= 100 and ac_miss_mw < 0.03
    assert on_ac.cost_eur > on_dc.cost_eur
    assert not bgm.validate(mn, on_dc).ok
    assert bgm.validate(mn, on_ac, power_step="5min").ok


def test_a_flow_that_diverges_leaves_the_result_unverified():
    mn = congested()
    mn.nets["power"].load["q_mvar"] = 2000.0

    with pytest.warns(bgm.DispatchWarning, match="no convergence"):
        result = bgm.run_dispatch(mn, ac=True, repair_rounds=1)

    assert not result.verified


def test_ac_needs_a_power_net():
    with pytest.raises(bgm.InputError, match="no power net"):
        bgm.run_dispatch(bgm.create_multinet(heat=loop()), ac=True)
