import pytest

import pp_bgm as bgm
from pp_bgm.report.summary import reliability_lines
from tests.nets import C, loop


def test_water_that_is_too_cold_is_told_in_kelvin_and_in_shares():
    """Of two places with a least supply temperature, the consumer is always 5 K short."""
    net = loop(plant={"min_t_flow_k": C + 70, "max_t_flow_k": C + 100}, min_t_supply_k=C + 85)
    with pytest.warns(bgm.DispatchWarning, match="Not verified"):
        found = bgm.compare(bgm.create_multinet(heat=net), heating_curve=[(0, C + 80.0004)], end="1h")

    assert reliability_lines(found.baseline)["Supply water"] == (
        "never more than 5.000 K colder than its limit; over 0.05 K colder for 50 % of places and time"
    )
