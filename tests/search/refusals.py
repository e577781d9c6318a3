"""Seeded synthetic cases that mostly have no schedule, and a user who does what a refusal says."""

import re

import numpy as np
import pandapower as pp

import pp_bgm as bgm
from tests.model.cases import gen, plate, ramps, set_hourly
from tests.nets import C, loop

HOURS = 4
NUMBER = r"(-?[\d.]+(?:e[-+]?\d+)?)"


class Draft:
    """A multinet with its hourly profiles and the options of its dispatch."""

    def __init__(self, seed):
        self.rng, self.profiles, self.options = np.random.default_rng(seed), {}, {}

    def odds(self, share):
        return self.rng.random() < share

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def hourly(self, key, low, high):
        self.profiles[key] = self.rng.uniform(low, high, HOURS)

    def outages(self, key):
        if self.odds(0.3):
            self.profiles[key] = self.rng.choice([1, 0.5, 0], HOURS, p=[0.6, 0.2, 0.2])

    def run(self):
        set_hourly(self.mn, self.profiles)
        return bgm.run_dispatch(self.mn, **self.options)


def power_case(seed):
    draft, net = Draft(seed), plate(buses=3)
    uniform = draft.rng.uniform
    net.line["max_loading_percent"] = [draft.pick(np.nan, uniform(20, 90)) for _ in net.line.index]
    net.line["parallel"] = draft.pick(1, 2)
    draft.hourly("load.p_mw.0", 5, 110)
    for _ in range(draft.pick(1, 2, 3)):
        more = ramps(uniform(3, 40)) if draft.odds(0.3) else {}
        if draft.odds(0.4):
            more |= {"committable": True, "min_up_h": draft.pick(0, 2), "min_down_h": draft.pick(0, 2)}
        index = gen(
            net, uniform(10, 90), draft.pick(0, uniform(5, 30)), uniform(30, 60), draft.pick(0, 1), **more
        )
        draft.outages(f"gen.available.{index}")
        if draft.odds(0.2):
            draft.hourly(f"gen.max_p_mw.{index}", 30, 60)
    if draft.odds(0.3):
        pp.create_sgen(net, 1, 0)
        draft.hourly("sgen.p_mw.0", 0, 60)
    if draft.odds(0.4):
        ends = {"soc_percent": draft.pick(20, 100, np.nan), "end_soc_percent": draft.pick(np.nan, 90)}
        pp.create_storage(net, 2, 0, 30, controllable=True, min_p_mw=-8, max_p_mw=8, **ends)
    if draft.odds(0.3):
        draft.options[draft.pick("reserve_up_mw", "reserve_down_mw")] = uniform(5, 40)
    draft.mn = bgm.create_multinet(power=net)
    return draft


def heat_case(seed):
    draft = Draft(seed)
    uniform = draft.rng.uniform
    net = loop(km=draft.pick(0.3, 1.5), u=1.0)
    wishes = {
        "min_t_supply_k": C + uniform(80, 104),
        **draft.pick({"min_t_return_k": C + uniform(45, 70)}, {"max_t_return_k": C + uniform(25, 50)}),
        "max_mdot_kg_per_s": uniform(35, 70),
        "min_dp_bar": uniform(7.5, 8.5),
    }
    for column in draft.rng.choice(list(wishes), draft.pick(0, 1, 2), replace=False):
        net.heat_consumer[column] = wishes[column]
    if draft.odds(0.7):
        net.circ_pump_pressure[["min_t_flow_k", "max_t_flow_k"]] = C + 80, C + 95
    if draft.odds(0.3):
        net.heat_consumer[["controlled_mdot_kg_per_s", "treturn_k"]] = np.nan, C + 50
        net.heat_consumer.drop(columns=["min_t_return_k", "max_t_return_k"], errors="ignore", inplace=True)
    draft.mn = mn = bgm.create_multinet(heat=net)
    draft.hourly("heat_consumer.qext_w.0", 8e6, draft.pick(10e6, 14e6))
    bgm.create_market(mn, 50, draft.pick(0.5, 20), draft.pick(1, 20))
    bgm.create_boiler(
        mn, 0, uniform(5, 13), min_heat_mw=draft.pick(0, 4), ch1_eur_per_mw=40, committable=draft.odds(0.3)
    )
    draft.outages("boiler.available.0")
    if draft.odds(0.4):
        corners = draft.pick([(2, 3), (6, 9)], [(2, 0), (1, 2), (4, 5), (6, 0)], [(8, 12), (12, 18)])
        bgm.create_chp(mn, heat_element=0, corners_mw=corners, cp1_eur_per_mw=30)
    if draft.odds(0.3):
        bgm.create_heat_pump(mn, 0, 4, min_heat_mw=draft.pick(0, 3))
    if draft.odds(0.3):
        bgm.create_tank(
            mn,
            0,
            6,
            max_charge_mw=1,
            max_discharge_mw=2,
            soc_percent=30,
            end_soc_percent=draft.pick(np.nan, 100),
        )
    draft.options |= {"mode": draft.pick("VF-VT", "CF-VT"), "route": draft.pick("full", "full", "condensed")}
    return draft


def follow(draft, finding):
    """Takes the first cure in its message, to the letter."""
    mn, text, index, column = draft.mn, finding.message, finding.index, finding.column
    net, _, name = finding.table.rpartition(".")
    frame = (mn.nets[net] if net else mn).get(name)
    bus = {"bus": index if name == "bus" else 0} if "power" in mn.nets else {}
    if found := re.search(rf"(?:Raise|Lower|Set) it to {NUMBER}", text):
        if frame is None:
            draft.options[column] = float(found[1])
        else:
            frame.loc[index, column] = float(found[1])
        if "and value the content" in text:
            frame.loc[index, "end_eur_per_mwh"] = 0.0
    elif found := re.search(rf"(Raise|Lower) its profile by {NUMBER}", text):
        moved = draft.profiles[f"{name}.{column}.{index}"] + float(found[2]) * (
            1 if found[1] == "Raise" else -1
        )
        draft.profiles[f"{name}.{column}.{index}"] = moved.clip(min=0) if "not below 0" in text else moved
    elif found := re.search(rf"set (\w+) to {NUMBER}", text):
        frame.loc[index, found[1]] = float(found[2])
    elif found := re.search(rf"Raise its flow to {NUMBER}", text):
        frame.loc[index, "controlled_mdot_kg_per_s"] = float(found[1])
    elif found := re.search(rf"Add a market .*?(gives|takes) {NUMBER}", text):
        bgm.create_market(
            mn, 100, *((float(found[2]), 0) if found[1] == "gives" else (0, float(found[2]))), **bus
        )
    elif found := re.search(rf"Add a (boiler|cooler) of {NUMBER}", text):
        getattr(bgm, f"create_{found[1]}")(mn, 0, float(found[2]), ch1_eur_per_mw=100)
    else:
        assert "Remove its ramp limits" in text, text
        frame.loc[index, [own for own in frame if "_ramp_" in own]] = np.inf
