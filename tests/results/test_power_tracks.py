import numpy as np
import pandapower as pp
import pandas as pd
import pytest

from pp_bgm.adapters.power import single_bus
from pp_bgm.numerics.curves import Curves
from pp_bgm.results.power_tracks import power_tracks
from tests.adapters.power.grids import (
    everything,
    injections,
    read,
    scrambled,
    shipped,
    solved_powers,
    triangle,
)

NETS = {
    "example_multivoltage": lambda: shipped("example_multivoltage"),
    "mv_oberrhein": lambda: shipped("mv_oberrhein"),
    "case1354pegase": lambda: shipped("case1354pegase"),
    "everything": everything,
    "scrambled": lambda: scrambled(everything()),
}


def ramp(first, last):
    return Curves(np.array([0.0, 1.0]), np.stack([np.ravel(first), np.ravel(last)], axis=1)[:, None, :])


def indices(net):
    return {
        f"power.{key}": value.index.to_numpy()
        for key, value in net.items()
        if isinstance(value, pd.DataFrame)
    }


@pytest.mark.parametrize("name", NETS)
def test_tracks_are_what_rundcpp_gives(name):
    net = NETS[name]()
    power, reader = read(net)
    reader.raise_errors()
    net.gen["slack"] = False  # an ext_grid holds the angle of each island
    pp.rundcpp(net)
    units, fixed = solved_powers(power, net), power.fixed.p_mw.base
    fed = injections(power, units)

    tracks = power_tracks(power, indices(net), ramp(units, units), ramp(fixed, fixed), ramp(fed, fed))

    assert power.grid.surplus(fed) == pytest.approx(0, abs=1e-6)
    assert {"power.res_bus.va_degree", "power.res_trafo.loading_percent", "power.res_load.p_mw"} <= set(
        tracks
    )
    for key, track in tracks.items():
        _, table, column = key.split(".")
        assert list(track.labels) == list(net[table].index), key
        expected = net[table][column].to_numpy(float)
        np.testing.assert_allclose(track.at(np.array([0.3]))[:, 0], expected, rtol=0, atol=1e-6, err_msg=key)


def test_loading_passes_through_zero_where_a_flow_turns():
    net = triangle()
    power, _ = read(net)
    first, last = [0, 60], [60, 0]  # gen and ext_grid; line 7 between them carries (30 - gen) * 2 / 3
    fed = ramp(injections(power, np.array(first)), injections(power, np.array(last)))

    tracks = power_tracks(power, indices(net), ramp(first, last), ramp([60], [60]), fed)

    full = 100 * 20 / (np.sqrt(3) * 110 * 0.5)
    assert tracks["power.res_line.loading_percent"].at(np.array([0, 0.5, 1]))[0] == pytest.approx(
        [full, 0, full]
    )


def test_power_of_our_own_plants_shows_at_their_bus():
    net = triangle()
    power, _ = read(net)
    fed = injections(power, np.array([0, 65]))
    fed[power.grid.bus_row[1]] -= 5

    tracks = power_tracks(power, indices(net), ramp([0, 65], [0, 65]), ramp([60], [60]), ramp(fed, fed))

    assert tracks["power.res_bus.p_mw"].at(np.zeros(1))[:, 0] == pytest.approx([-65, 5, 60])


def test_the_single_bus_has_no_tables():
    assert power_tracks(single_bus(), {}, ramp([], []), ramp([], []), ramp([0], [0])) == {}
