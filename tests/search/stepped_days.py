"""Seeded synthetic days in steps, and their optimum by a textbook MILP that shares nothing with pp_bgm."""

from types import SimpleNamespace

import numpy as np
import pandapower as pp
import pandas as pd
import pyomo.environ as pyo

import pp_bgm as bgm
from tests.model.cases import gen, plate

UNSERVED = 900


def draw(seed):
    rng = np.random.default_rng(seed)
    minutes, count = int(rng.choice([15, 20, 30, 60, 60])), int(rng.integers(6, 25))

    def maybe(odds, value, otherwise):
        return value if rng.random() < odds else otherwise

    def unit():
        committable = bool(rng.random() < 0.6)
        return SimpleNamespace(
            committable=committable,
            least=rng.uniform(10, 30) * committable,
            most=rng.uniform(35, 70),
            price=rng.uniform(10, 90),
            hourly=rng.uniform(0, 150),
            start=rng.uniform(0, 600) * committable,
            up=int(rng.integers(0, 5)),
            down=int(rng.integers(0, 5)),
            available=maybe(0.5, rng.choice([1, 0.5, 0], count, p=[0.75, 0.1, 0.15]), np.ones(count)),
        )

    buy = rng.uniform(-30, 140, count)
    return SimpleNamespace(
        minutes=minutes,
        load=rng.uniform(5, 120, count),
        wind=rng.uniform(0, 70, count) * (rng.random(count) < 0.8),
        penalty=rng.uniform(0, 20),
        units=[unit() for _ in range(rng.integers(1, 4))],
        buy=buy,
        sell=buy - maybe(0.5, 12, 0),
        trade=rng.uniform(5, 60),
        size=rng.uniform(5, 80),
        rate=rng.uniform(3, 30),
        efficiency=maybe(0.7, rng.uniform(0.8, 0.98), 1.0),
        soc=rng.uniform(0, 100),
        end_share=maybe(0.3, rng.uniform(0, 1), np.nan),  # of the start, so that it can be met
        worth=maybe(0.3, rng.uniform(0, 120), np.nan),
    )


def multinet(day):
    net, profiles = plate(), {"load.p_mw.0": day.load, "sgen.max_p_mw.0": day.wind}
    for unit in day.units:
        times = {"min_up_h": unit.up * day.minutes / 60, "min_down_h": unit.down * day.minutes / 60}
        rules = {"committable": unit.committable, "start_eur": unit.start, **times}
        index = gen(net, unit.price, unit.least, unit.most, cp0=unit.hourly, **rules)
        profiles[f"gen.available.{index}"] = unit.available
    pp.create_sgen(net, 0, 0, controllable=True, min_p_mw=0, max_p_mw=70, curtailment_eur_per_mwh=day.penalty)
    pp.create_storage(
        net, 0, 0, day.size, soc_percent=day.soc, controllable=True, min_p_mw=-day.rate, max_p_mw=day.rate,
        charge_efficiency=day.efficiency, discharge_efficiency=day.efficiency,
        end_soc_percent=day.soc * day.end_share, end_eur_per_mwh=day.worth,
    )  # fmt: skip
    mn = bgm.create_multinet(power=net)
    bgm.create_market(mn, 0, day.trade, day.trade, bus=0)
    profiles |= {"market.price_eur_per_mwh.0": day.buy, "market.sell_price_eur_per_mwh.0": day.sell}
    bgm.set_profiles(mn, pd.DataFrame(profiles), step=f"{day.minutes}min")
    return mn


def optimum(day):
    """The least cost, less what the battery's gain is worth."""
    model, steps, dt = pyo.ConcreteModel(), range(len(day.load)), day.minutes / 60
    model.x, model.rows = pyo.VarList(), pyo.ConstraintList()

    def unknowns(most, domain=pyo.Reals):
        found = [model.x.add() for _ in steps]
        for x, high in zip(found, np.broadcast_to(most, len(found)), strict=True):
            x.domain, x.bounds = domain, (0, float(high))
        return found

    wind, shed, bought, sold = map(unknowns, (day.wind, day.load, day.trade, day.trade))
    charge, discharge, content = map(unknowns, (day.rate, day.rate, day.size))
    charging, first = unknowns(1, pyo.Binary), day.soc / 100 * day.size
    fed = [wind[t] + shed[t] + bought[t] - sold[t] + discharge[t] - charge[t] for t in steps]
    cost = 0
    for t in steps:
        stored = dt * (day.efficiency * charge[t] - discharge[t] / day.efficiency)
        model.rows.add(content[t] == (content[t - 1] if t else first) + stored)
        model.rows.add(charge[t] <= day.rate * charging[t])
        model.rows.add(discharge[t] <= day.rate * (1 - charging[t]))
        cost += dt * (day.buy[t] * bought[t] - day.sell[t] * sold[t])
        cost += dt * (UNSERVED * shed[t] + day.penalty * (day.wind[t] - wind[t]))
    for unit in day.units:
        power, start, on = unknowns(unit.most), unknowns(1), unknowns(unit.available > 0, pyo.Binary)
        for t in steps:
            model.rows.add(power[t] <= unit.most * unit.available[t] * on[t])
            model.rows.add(power[t] >= unit.least * unit.available[t] * on[t])
            fed[t] += power[t]
            cost += dt * (unit.price * power[t] + unit.hourly * on[t]) + unit.start * start[t]
            if not unit.committable:
                on[t].fix(int(unit.available[t] > 0))
            elif t:
                model.rows.add(start[t] >= on[t] - on[t - 1])
                for later in steps[t : t + unit.up]:
                    model.rows.add(on[later] >= on[t] - on[t - 1])
                for later in steps[t : t + unit.down]:
                    model.rows.add(1 - on[later] >= on[t - 1] - on[t])
    for t in steps:
        model.rows.add(fed[t] == day.load[t])
    if not np.isnan(day.end_share) or np.isnan(day.worth):
        model.rows.add(content[-1] >= first * np.nan_to_num(day.end_share, nan=1))
    model.cost = pyo.Objective(expr=cost - np.nan_to_num(day.worth) * (content[-1] - first))
    pyo.SolverFactory("appsi_highs").solve(model, options={"mip_rel_gap": 1e-9})
    return pyo.value(model.cost)
