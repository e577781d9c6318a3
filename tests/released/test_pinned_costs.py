"""What release 0.1.0 made of each bundled case. A pin moves only with a change that is meant to move it."""

import pytest

import pp_bgm as bgm

ROUTES = ("full", "condensed")
PINNED_EUR = {  # by route
    ("six_bus_six_node", "VF-VT"): (90_815.9923, 90_811.4214),
    ("six_bus_six_node", "CF-VT"): (90_947.4493, 90_937.9988),
    ("six_bus_six_node", "VF-CT"): (91_103.2845, 91_086.9129),
    ("two_plant_ring", "VF-VT"): (8_105.1647, 8_119.3506),
    ("two_plant_ring", "CF-VT"): (9_078.3046, 9_073.0208),
    ("two_plant_ring", "VF-CT"): (8_561.8080, 8_629.3946),
    ("utility_plant", "VF-VT"): (40_975.3368, 40_968.5110),
    ("utility_plant", "CF-VT"): (41_681.2477, 41_653.7159),
    ("utility_plant", "VF-CT"): (43_482.8598, 43_480.6278),
    ("ieee39_twenty_node", "VF-VT"): (2_064_320.3611, 2_064_584.8860),
    ("ieee39_twenty_node", "CF-VT"): (2_065_556.6015, 2_065_565.9218),
    ("ieee39_twenty_node", "VF-CT"): (2_070_536.4676, 2_070_398.3141),
}
# Here the search turns round-off into another schedule: in release 0.1.0 itself, pipes that are shorter by
# 1e-13 of their length make it 0.15 % cheaper.
SENSITIVE = {("two_plant_ring", "VF-VT", "condensed"): 3e-3}


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize(("name", "mode"), PINNED_EUR)
def test_a_bundled_case_costs_what_it_did(name, mode, route):
    result = bgm.run_dispatch(bgm.networks.load(name), mode, route=route)
    share = SENSITIVE.get((name, mode, route), 1e-6)

    assert result.verified and result.route == route
    assert result.cost_eur == pytest.approx(PINNED_EUR[name, mode][ROUTES.index(route)], rel=share)
