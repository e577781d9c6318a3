import math

import matplotlib.dates
import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandapower.networks
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import pp_bgm as bgm
from pp_bgm.report.layout import spread_out
from tests.nets import C, hourly, loop
from tests.report.cases import power_only, solved, trading, two_nets

pytestmark = pytest.mark.filterwarnings("ignore:Glyph")


def drawn(picture, case, *args, **options):
    mn, result = solved(case) if callable(case) else case
    return picture(mn, result, *args, ax=Figure().add_subplot(), **options)


def line(ax, label):
    return next(line for line in ax.lines if line.get_label().startswith(label)).get_data()


def energies(ax):
    """The area of each band of a stack, by its label."""
    found = {}
    for band in ax.collections:
        x, y = band.get_paths()[0].vertices.T
        found[band.get_label()] = abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2
    return found


def backwards():
    """Water that is held at 90 °C, in a supply pipe that is drawn against its flow."""
    net = loop(u=20.0, plant={"min_t_flow_k": C + 90, "max_t_flow_k": C + 90})
    net.pipe.loc[0, ["from_junction", "to_junction"]] = [1, 0]
    return bgm.create_multinet(heat=net)


def test_the_module_shows_only_its_pictures():
    assert [name for name in dir(bgm.plot) if not name.startswith("_")] == sorted(bgm.plot.__all__)


def test_a_bands_area_is_its_units_energy():
    ax = drawn(bgm.plot.power_stack, power_only)

    assert sorted(energies(ax).values()) == pytest.approx([60, 150], rel=1e-3)
    assert np.trapezoid(*line(ax, "demand")[::-1]) == pytest.approx(210, rel=1e-3)


def test_a_step_of_the_load_is_drawn_upright():
    t_h, mw = line(drawn(bgm.plot.power_stack, power_only), "demand")
    moves = np.flatnonzero(abs(np.diff(mw)) > 1e-3)

    assert np.diff(mw)[moves] == pytest.approx([20, -10])
    assert [*t_h[moves], *t_h[moves + 1]] == pytest.approx([1, 2, 1, 2], abs=1e-6)


def test_a_limit_that_steps_within_an_interval_is_drawn_upright():
    mn = bgm.create_multinet(heat=loop(plant={"max_t_flow_k": C + 100}, min_t_supply_k=C + 70))
    bgm.set_profiles(
        mn, pd.DataFrame({"heat_consumer.min_t_supply_k.0": C + np.array([70, 75])}), step="50.5min"
    )
    ax = drawn(bgm.plot.temperatures, (mn, bgm.run_dispatch(mn, mode="CF-VT", interval="1h")))
    ((t_h, t_c),) = (
        own.get_data() for own in ax.lines if own.get_label() == "limit" and np.ptp(own.get_ydata())
    )

    assert [t_h[t_c < 71].max(), t_h[t_c > 74].min()] == pytest.approx([50.5 / 60] * 2, abs=1e-6)


def test_a_chps_jump_is_no_part_of_its_path():
    """At 90 €/MWh it leaves its least power for 8 MW, and nothing limits its ramp."""
    ax = drawn(bgm.plot.chp_path, trading)
    (jumps,) = (own.get_segments() for own in ax.collections if own.get_label() == "jump")

    assert max(jump[1, 1] - jump[0, 1] for jump in jumps) == pytest.approx(6, abs=0.01)
    assert np.nanmax(abs(np.diff(line(ax, "path")[1]))) < 1


def test_prices_are_drawn_as_their_steps():
    ax = drawn(bgm.plot.prices, trading)
    days, eur = line(ax, "price of market 0")

    assert len(ax.lines) == 1  # the selling price is the same, and the CHP's costs do not vary
    assert np.trapezoid(eur, 24 * (days - days[0])) == pytest.approx(20 - 5 + 10 + 90 + 120 + 60)


def test_in_a_grid_the_marginal_price_is_that_of_the_last_unit_in_the_merit_order():
    mn = power_only()
    bgm.set_profiles(mn, hourly({"load.p_mw.0": [30, 80, 30]}))
    ax = drawn(bgm.plot.prices, (mn, bgm.run_dispatch(mn)))

    assert np.interp([0.5, 1.5, 2.5], *line(ax, "marginal price")) == pytest.approx([10, 40, 10], abs=1e-3)


def colours_of(ax):
    fills = {own.get_label(): own.get_facecolor()[0] for own in ax.collections if len(own.get_facecolor())}
    named = fills | {own.get_label(): own.get_color() for own in ax.lines}
    return {
        (label.removeprefix("price of ").partition(":")[0], to_hex(colour))
        for label, colour in named.items()
        if not label.startswith(("_", "replay", "limit", "demand", "sent", "marginal"))
    }


def many_units():
    """Fourteen boilers at one plant, all of which run."""
    mn = trading()
    for number in range(14):
        bgm.create_boiler(mn, 0, max_heat_mw=0.1 + 0.02 * number, ch1_eur_per_mw=-100)
    return mn


@pytest.mark.parametrize("case", [trading, many_units])
def test_a_unit_has_one_colour_in_every_picture_and_no_other_has_it(case):
    plot, seen = bgm.plot, set()
    for picture in (plot.power_stack, plot.heat_stack, plot.stored_heat, plot.prices, plot.temperatures):
        seen |= colours_of(drawn(picture, case))
    seen |= colours_of(drawn(plot.temperatures, case, side="return"))
    seen.add(("chp 0", to_hex(drawn(plot.chp_path, case).patches[0].get_edgecolor())))
    names, colours = map(set, zip(*seen, strict=True))

    assert {"chp 0", "tank 0", "heat_pump 0", "market 0", "heat_consumer 0"} <= names
    assert len(seen) == len(names) == len(colours)


def test_many_generators_make_few_bands_and_lose_no_energy():
    net = pandapower.networks.case118()
    net.gen["min_p_mw"] = 1.0
    mn = bgm.create_multinet(power=net)
    bands = energies(drawn(bgm.plot.power_stack, (mn, bgm.run_dispatch(mn, end="1h"))))

    assert len(bands) <= 9
    assert sum(bands.values()) == pytest.approx(net.load.p_mw.sum(), rel=1e-4)


def test_what_is_traded_and_taken_balances_what_is_given():
    ax = drawn(bgm.plot.power_stack, trading)
    bands = {band: band.get_paths()[0].vertices[:, 1] for band in ax.collections}

    assert max(y.max() for y in bands.values()) == pytest.approx(
        -min(y.min() for y in bands.values()), rel=1e-4
    )


@pytest.mark.parametrize(("net", "mw"), [("north", 10), (None, 14)])
def test_a_heat_stack_shows_one_net_or_all(net, mw):
    ax = drawn(bgm.plot.heat_stack, two_nets, net=net)

    assert line(ax, "demand")[1] == pytest.approx(mw)
    assert sum(energies(ax).values()) == pytest.approx(3 * mw, rel=1e-3)


def test_the_time_axis_follows_a_clock_change():
    x, _ = line(drawn(bgm.plot.heat_stack, trading), "demand")

    assert matplotlib.dates.num2date(x[-1]) == pd.Timestamp("2024-03-31 07:00", tz="Europe/Berlin")


def test_temperatures_come_with_their_limits_and_arrive_later_and_cooled():
    ax = drawn(bgm.plot.temperatures, trading)
    limits = [line.get_ydata()[0] for line in ax.lines if line.get_label() == "limit"]
    x, sent = line(ax, "circ_pump_pressure")
    delay_days = math.pi / 4 * 0.3**2 * 1000 * 968 / 60 / 86400
    kept = math.exp(-math.pi * 0.3 * 1000 / (60 * 4200))

    assert sorted(limits) == pytest.approx([80, 82, 100])
    at, drawn_c = line(ax, "heat_consumer")
    arrives = 10 + (np.interp(at - x[0] - delay_days, x - x[0], sent, period=0.25) - 10) * kept
    assert drawn_c == pytest.approx(arrives, abs=0.05)


def test_a_pipes_surface_runs_with_the_flow():
    t_c = drawn(bgm.plot.pipe_surface, backwards).collections[0].get_array()
    kept = math.exp(-20 * math.pi * 0.3 * 1000 / (60 * 4203))

    assert (t_c[0].mean(), t_c[-1].mean()) == pytest.approx((90, 10 + 80 * kept), abs=0.05)


def test_a_pipes_surface_can_be_drawn_in_space():
    ax = bgm.plot.pipe_surface(*solved(trading), ax=Figure().add_subplot(projection="3d"))

    assert 80 < np.mean(ax.get_zlim()) < 100


def test_the_pipes_gain_what_is_sent_less_what_is_taken():
    t_h, stored_mwh = line(drawn(bgm.plot.stored_heat, two_nets), "pipes")
    sent_mwh = solved(two_nets)[1].energy("res_boiler.heat_mw").sum(axis=1)

    assert np.interp([1, 2, 3], t_h, stored_mwh) == pytest.approx((sent_mwh - 14).cumsum(), abs=0.08)


def test_a_chps_path_stays_in_its_polygon():
    ax = drawn(bgm.plot.chp_path, trading)
    heat_mw, p_mw = pd.DataFrame(line(ax, "path")).dropna(axis=1).to_numpy()

    assert {tuple(corner) for corner in ax.patches[0].get_xy()} == {(0, 2), (3, 2), (12, 8), (0, 10)}
    assert (p_mw <= 10 - heat_mw / 6 + 1e-5).all() and heat_mw.max() == pytest.approx(12, abs=0.01)


def test_a_grid_is_drawn_on_its_geodata_with_its_loading():
    lines = drawn(bgm.plot.power_map, power_only, at="1.5h").collections[0]
    load_mw = solved(power_only)[1].sample("res_load.p_mw", at="1.5h").iloc[0, 0]

    assert lines.get_segments()[0].tolist() == [[0, 0], [30, 40]]
    assert lines.get_array()[0] == pytest.approx(100 * (load_mw - 50) / (math.sqrt(3) * 110 * 0.6))


@pytest.mark.parametrize("side", ["supply", "return"])
def test_a_heat_net_without_geodata_is_drawn_by_distance(side):
    (pipe,) = drawn(bgm.plot.heat_map, backwards, side=side).collections[0].get_segments()

    assert sorted(pipe[:, 0]) == pytest.approx([0, 1], abs=1e-6)


@pytest.mark.parametrize(
    "graph", [nx.cycle_graph(5), nx.empty_graph(4), nx.star_graph(200), nx.path_graph(1)]
)
def test_a_layout_gives_each_node_a_place_of_its_own(graph):
    places = np.array(list(spread_out(graph).values()))

    assert np.isfinite(places).all() and len(np.unique(places.round(6), axis=0)) == len(graph)


@pytest.mark.parametrize(
    ("picture", "case", "options", "said"),
    [
        ("heat_stack", power_only, {}, "no heat net"),
        ("prices", two_nets, {}, "no price"),
        ("chp_path", power_only, {}, "no CHP"),
        ("chp_path", trading, {"index": 4}, "no index 4"),
        ("power_map", trading, {}, "no power net"),
        ("pipe_surface", trading, {"index": 9}, "no index 9"),
        ("temperatures", trading, {"side": "hot"}, "supply"),
        ("heat_map", trading, {"at": "9h"}, "outside"),
        ("heat_map", two_nets, {}, "several heat nets"),
        ("heat_stack", two_nets, {"net": "east"}, "north"),
    ],
)
def test_what_cannot_be_drawn_is_refused_and_leaves_no_figure(picture, case, options, said):
    before = plt.get_fignums()
    with pytest.raises(bgm.InputError, match=said):
        getattr(bgm.plot, picture)(*solved(case), **options)

    assert plt.get_fignums() == before
