"""What each bundled case costs. A pin moves only with a change that is meant to move it."""

import pytest

import pp_bgm as bgm

ROUTES = ("full", "condensed")
PINNED_EUR = {  # by route
    ("six_bus_six_node", "VF-VT"): (90_819.3556, 90_812.5906),
    ("six_bus_six_node", "CF-VT"): (90_956.8590, 90_951.7780),
    ("six_bus_six_node", "VF-CT"): (91_102.4548, 91_096.1462),
    ("two_plant_ring", "VF-VT"): (8_078.3586, 7_808.1467),
    ("two_plant_ring", "CF-VT"): (9_046.5005, 9_039.5445),
    ("two_plant_ring", "VF-CT"): (8_550.9294, 8_249.8220),
    ("utility_plant", "VF-VT"): (40_920.7800, 40_902.5696),
    ("utility_plant", "CF-VT"): (41_646.2940, 41_601.6029),
    ("utility_plant", "VF-CT"): (43_403.2954, 43_402.4542),
    ("ieee39_twenty_node", "VF-VT"): (2_064_552.4629, 2_064_593.1861),
    ("ieee39_twenty_node", "CF-VT"): (2_065_910.1551, 2_065_837.7200),
    ("ieee39_twenty_node", "VF-CT"): (2_071_665.9249, 2_072_097.4796),
}
# Here the search turns round-off into another schedule. NUMBA_CPU_NAME=generic shows by how much.
SENSITIVE = {
    ("two_plant_ring", "VF-VT", "condensed"): 3e-3,
    ("six_bus_six_node", "VF-VT", "condensed"): 1e-5,
    ("utility_plant", "VF-VT", "condensed"): 1e-4,
    ("utility_plant", "CF-VT", "condensed"): 2e-5,
    ("utility_plant", "VF-CT", "condensed"): 1e-5,
    ("ieee39_twenty_node", "VF-VT", "condensed"): 1e-4,
    ("ieee39_twenty_node", "CF-VT", "condensed"): 1e-5,
}


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize(("name", "mode"), PINNED_EUR)
def test_a_bundled_case_costs_what_it_did(name, mode, route):
    result = bgm.run_dispatch(bgm.networks.load(name), mode, route=route, ac=False)
    share = SENSITIVE.get((name, mode, route), 1e-6)

    assert result.verified and result.route == route
    assert result.cost_eur == pytest.approx(PINNED_EUR[name, mode][ROUTES.index(route)], rel=share)
