"""`calibrate` on synthetic towns whose truth is known, and on measurements.

python -m benchmarks.calibration [--data DIR] [town] [pongau] [nis] [speed] [verbier]
"""

import argparse
import time
import warnings
from pathlib import Path
from typing import Any

import pandapipes as ppi
import pandas as pd

import pp_bgm as bgm
from benchmarks.data_nets import verbier
from benchmarks.logged_town import PLANT, C, aged, errors, log_of, town, with_faults, with_plant
from benchmarks.study import measured

POINTS = {"point2": 0, "point3": 1, "point4": 2}


def pongau_case(data: Path) -> tuple[Any, pd.DataFrame, dict[str, str]]:
    """The net, the log as published, and its columns. A fourth consumer stands for the unmeasured branch."""
    log = pd.read_csv(data / "ait_pongau" / "measurements.csv")
    columns = {"t_point1_k": "res_circ_pump_pressure.t_outlet_k.0"}
    columns["mdot_point1_kg_per_s"] = "res_circ_pump_pressure.mdot_from_kg_per_s.0"
    for point, index in POINTS.items():
        columns[f"t_{point}_k"] = f"res_heat_consumer.t_from_k.{index}"
        columns[f"mdot_{point}_kg_per_s"] = f"res_heat_consumer.mdot_from_kg_per_s.{index}"
    mn = bgm.create_multinet(heat=measured.net_of(measured.pongau(data), wall=True))
    return mn, log.set_index(pd.to_timedelta(log.pop("time_s"), unit="s")), columns


def pongau(data: Path, **options: Any) -> Any:
    mn, log, columns = pongau_case(data)
    return bgm.calibrate(mn, log, ("loss", "delay"), holdout="96h", columns=columns, **options)


def nis(data: Path, name: str) -> Any:
    """One substation on a short pipe, with the file as published."""
    net = ppi.create_empty_network(fluid="water")
    ppi.create_junctions(net, 4, pn_bar=6, tfluid_k=C + 75)
    ppi.create_pipes_from_parameters(
        net, [0, 2], [1, 3], 0.01, inner_diameter_mm=80, u_w_per_m2k=1, text_k=C + 10
    )
    ppi.create_circ_pump_const_pressure(net, 3, 0, p_flow_bar=6, plift_bar=2, t_flow_k=C + 80)
    ppi.create_heat_consumer(net, 1, 2, qext_w=300e3, treturn_k=C + 45)
    keys = {"t_supply_c": "t_from_k", "t_return_c": "t_outlet_k", "heat_kw": "qext_w"}
    return bgm.calibrate(
        bgm.create_multinet(heat=net),
        data / "nis_substations" / f"{name}.csv",
        fit=["return"],
        holdout="2024-07-01",
        columns={header: f"res_heat_consumer.{column}.0" for header, column in keys.items()},
        units=["°C", "kW"],
    )


def on_the_true_net(planned: Any, true: Any, margin_k: float = 0.0, end: str = "24h") -> dict[str, Any]:
    """A day's set points, made on one net and run on another."""
    plan = bgm.run_dispatch(with_plant(planned), setpoint_step="1h", margin_k=margin_k, end=end)
    run = bgm.simulate(with_plant(true), plan.setpoints(), end=end)
    return {
        "holds": run.verified,
        "too_cold_k": run.reliability.max_under_k["supply"],
        "cost_eur": run.cost_eur,
    }


def _town(_: Path) -> None:
    net, rows = town(3, 4), {}
    choices = {
        "all four meters": ("res_",),
        "no flow meters": ("t_from_k.", "t_outlet", "qext"),
        "heat and return, and two supplies": (PLANT, "qext", "t_outlet", "t_from_k.3", "t_from_k.11"),
        "the plant, and two supplies": (PLANT, "t_from_k.3", "t_from_k.11"),
    }
    for seed in range(5):
        log = with_faults(log_of(true := aged(net, seed=seed), seed=seed), seed)
        for name, words in choices.items():
            own = log[[header for header in log if any(word in header for word in words)]]
            fit = bgm.calibrate(bgm.create_multinet(heat=net), own)
            rows[name, seed] = errors(fit.multinet.nets["heat"], true)
    print(pd.DataFrame(rows).T.groupby(level=0, sort=False).max().round(2))
    fit = bgm.calibrate(bgm.create_multinet(heat=net), log)
    found = fit.multinet.nets["heat"]
    plans = {
        "tables": (net, true),
        "calibrated": (found, true),
        f"margin {fit.margin_k:.2f} K": (found, true, fit.margin_k),
    }
    print(pd.DataFrame({name: on_the_true_net(*own) for name, own in plans.items()}).T)


def _pongau(data: Path) -> None:
    print(fit := pongau(data))
    rig, late = measured.pongau(data), fit.logged.index >= fit.held_out[0]
    judged = fit.logged[late]
    every = pd.DataFrame({f"t_{point}_k": rig.measured_k[point][late] for point in POINTS}, judged.index)
    for name, logged in (("rows judged", judged), ("every row above 0.001 kg/s", every)):
        squares = [((own[late] - logged) ** 2).iloc[:, :2] for own in (fit.uncalibrated, fit.simulated)]
        rms = pd.DataFrame([[*own.mean(), own.stack().mean()] for own in squares], ["before", "after"]) ** 0.5
        rms.loc["fall_percent"] = 100 * (1 - rms.iloc[1] / rms.iloc[0])
        print(
            name,
            logged.count().tolist(),
            rms.set_axis(["point 2", "point 3", "both"], axis=1).round(3),
            sep="\n",
        )


def _nis(data: Path) -> None:
    for name in ("L4", "L12"):
        print(name, nis(data, name).misfit.loc["t_return_c"].filter(like="held_out"), sep="\n")


def _speed(_: Path) -> None:
    net = town(15, 10)
    net.pipe["length_km"] /= 4
    _timed(net, days=7)


def _verbier(data: Path) -> None:
    """Its pipes, loops, plants and substations, with a synthetic log."""
    _timed(verbier(data / "verbier", "return"), days=2)


def _timed(net: Any, days: float) -> None:
    mn, log = bgm.create_multinet(heat=net), with_faults(log_of(true := aged(net), days))
    begun = time.process_time()
    bgm.simulate(mn, log=log)
    replay_s = time.process_time() - begun
    fit = bgm.calibrate(mn, log)
    fit_s = time.process_time() - begun - replay_s
    print(f"replay {replay_s:.1f} s, calibration {fit_s:.1f} s, ratio {fit_s / replay_s:.1f}")
    print(fit.groups, errors(fit.multinet.nets["heat"], true))


def main() -> None:
    parts = {"town": _town, "pongau": _pongau, "nis": _nis, "speed": _speed, "verbier": _verbier}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(parts)}; by default all that can be run")
    parser.add_argument(
        "--data", type=Path, help="the folder of the public data sets; town and speed need none"
    )
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", bgm.DispatchWarning)
    for name in arguments.parts or (parts if arguments.data else ["town", "speed"]):
        parts[name](arguments.data)


if __name__ == "__main__":
    main()
