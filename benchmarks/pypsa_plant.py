"""The planner's plant in PyPSA, with no heat net. It runs in an environment of its own, for `speed.py`.

Standard input has a CSV of quarter hours, with `price` in €/MWh and `heat` in MW. It prints the CPU seconds
of each window of 36 hours. The pipes' losses are in `heat`, and the heat pump's COP is constant.
"""

import logging
import sys
import time

import pandas as pd
import pypsa

DAY, WINDOW = 96, 144
GAS_EUR_PER_MWH, FUEL_PER_POWER, BOILER, COP = 38 + 0.2 * 65, 2.55, 0.92, 2.4


def seconds(rows: pd.DataFrame) -> float:
    begun, net = time.process_time(), pypsa.Network(snapshots=rows.index)
    net.snapshot_weightings = net.snapshot_weightings / 4
    net.add("Bus", ["gas", "power", "heat"])
    net.add("Load", "consumers", bus="heat", p_set=rows.heat)
    net.add("Generator", "gas", bus="gas", p_nom=500, marginal_cost=GAS_EUR_PER_MWH)
    net.add("Generator", "market", bus="power", p_nom=100, p_min_pu=-0.4, marginal_cost=rows.price)
    chp = {"efficiency": 1 / FUEL_PER_POWER, "efficiency2": 1.25 / FUEL_PER_POWER, "p_min_pu": 0.4}
    chp |= dict.fromkeys(("ramp_limit_up", "ramp_limit_down"), 30 / 4 / 20)
    net.add("Link", "chp", bus0="gas", bus1="power", bus2="heat", p_nom=20 * FUEL_PER_POWER, **chp)
    for name, bus, per_input, most_mw in (("boiler", "gas", BOILER, 35), ("heat pump", "power", COP, 8)):
        net.add("Link", name, bus0=bus, bus1="heat", efficiency=per_input, p_nom=most_mw / per_input)
    tank = {"p_nom": 20, "max_hours": 5, "standing_loss": 1e-3, "cyclic_state_of_charge": True}
    net.add("StorageUnit", "tank", bus="heat", **tank)
    status, _ = net.optimize(solver_options={"threads": 1, "output_flag": False}, log_to_console=False)
    assert status == "ok"
    return time.process_time() - begun


def main() -> None:
    logging.disable(logging.CRITICAL)
    table = pd.read_csv(sys.stdin)
    seconds(table[:WINDOW])  # the first call imports more
    print(*(seconds(table[first : first + WINDOW]) for first in range(0, len(table) - WINDOW + DAY, DAY)))


if __name__ == "__main__":
    main()
