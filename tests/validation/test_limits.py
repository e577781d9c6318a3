from dataclasses import replace

import numpy as np
import pytest

from pp_bgm.case.field import HeatField
from pp_bgm.case.heat import Quantity
from pp_bgm.case.time import Signal
from pp_bgm.validation.limits import Violation, excess, reliability, stretches, values
from tests.network.plain_nets import consumer, limit, pipe, plain_net

T_H = np.arange(5.0)
FIELD = HeatField(
    t_h=T_H,
    node_t_k=np.array([[360.0] * 5, [350, 349, 348, 349.97, 349.5], [320.0] * 5]),
    node_p_bar=np.array([[10.0] * 5, [9.0] * 5, [5.0] * 5]),
    outlet_t_k=np.array([[350.0] * 5, [320, 320, 320, 317, 320], [360.0] * 5]),
    mdot_kg_per_s=np.array([[10.0] * 5, [10, 10, 10, 10, 0.001], [10.0] * 5]),
    heat_w=np.zeros((3, 5)),
)


def broken(net, field):
    limits = net.limits
    labels = limits.table, limits.index, limits.column, limits.unit
    return stretches(excess(net, field), limits.tolerance, field.t_h, *labels)


def limited(*limits):
    return plain_net([pipe(0, 1, 1000)], [consumer(1, 2)], limits=limits, supply=[0, 1])


@pytest.mark.parametrize(
    ("quantity", "at", "value"),
    [
        (Quantity.NODE_T, 2, 320),
        (Quantity.NODE_P, 1, 9),
        (Quantity.OUTLET_T, 2, 360),
        (Quantity.FLOW, 0, 10),
        (Quantity.SPEED, 0, 10 / 1000 / (np.pi * 0.1**2)),
        (Quantity.DROP, 1, 4),
        (Quantity.LIFT, 2, 5),
    ],
)
def test_each_quantity_is_read_at_its_place(quantity, at, value):
    assert values(limited(limit(quantity, at, 1, 0)), FIELD) == pytest.approx(np.full((1, 5), value))


def test_each_stretch_beyond_the_tolerance_is_one_violation():
    assert broken(limited(limit(Quantity.NODE_T, 1, -1, 350, index=7)), FIELD) == [
        Violation("heat.junction", 7, "a_limit", 1, 2, 2, 2, "K", 0.05),
        Violation("heat.junction", 7, "a_limit", 4, 4, 4, 0.5, "K", 0.05),
    ]


def test_a_flow_may_pass_its_limit_by_two_per_cent_of_its_scale():
    net = limited(
        *(limit(Quantity.FLOW, 0, 1, most, scale=10.0, index=i) for i, most in enumerate([9.81, 9.79]))
    )
    assert [(found.index, found.unit) for found in broken(net, FIELD)] == [(1, "kg/s")]


def test_a_profiled_bound_is_read_raw():
    bound = Signal.steps([0, 2, 4], [370, 355])
    assert excess(limited(limit(Quantity.NODE_T, 0, 1, bound)), FIELD).tolist() == [[-10, -10, 5, 5, 5]]


def test_a_limit_is_not_judged_while_no_water_is_drawn_or_its_value_is_unknown():
    node_t_k = FIELD.node_t_k.copy()
    node_t_k[1, 1] = np.nan
    beyond = excess(limited(limit(Quantity.NODE_T, 1, -1, 350, drawing=1)), replace(FIELD, node_t_k=node_t_k))
    assert beyond[0] == pytest.approx([0, -np.inf, 2, 0.03, -np.inf])


def test_an_unknown_flow_excuses_no_cold_water():
    field = replace(FIELD, mdot_kg_per_s=np.full((3, 5), np.nan))
    assert len(broken(limited(limit(Quantity.NODE_T, 1, -1, 350, drawing=1)), field)) == 2


def test_the_papers_indices_count_each_place_once_and_tell_supply_from_return():
    net = limited(
        limit(Quantity.NODE_T, 0, -1, 360 + 1e-9),
        limit(Quantity.NODE_T, 1, -1, 350),
        limit(Quantity.NODE_T, 1, -1, 340),
        limit(Quantity.NODE_T, 1, 1, 300),
        limit(Quantity.OUTLET_T, 1, -1, 318),
    )
    table = reliability(net, T_H, excess(net, FIELD))
    assert table.loc["supply"].to_dict() == {"max_under_k": 2, "under_percent": 40, "under_percent_005k": 30}
    assert table.loc["return"].tolist() == [1, 20, 20]


def test_a_net_without_limits_breaks_none():
    assert broken(limited(), FIELD) == []
    assert not reliability(limited(), T_H, excess(limited(), FIELD)).to_numpy().any()


def test_stretches_take_one_label_for_all_rows_and_never_join_two_rows():
    found = stretches(np.array([[0, 0, 3.0], [2, 0, 0]]), 1, T_H[:3], "power.line", [4, 9], "loading", "%")
    assert [(each.index, each.start_h, each.size) for each in found] == [(4, 2, 3), (9, 0, 2)]
