"""The arguments of `pp-bgm`. One that is left out is None, so each default stands once, in the library."""

import argparse
import re
from collections.abc import Iterator, Sequence
from typing import Any

from pp_bgm import __version__

_EXIT_CODES = "Exit codes: 0 verified; 1 infeasible, unconverged or unverified; 2 bad input; 130 Ctrl-C."
WINDOW = ("mode", "start", "end")
SOLVING = (
    *("degree", "interval", "power_interval", "profile_shape", "setpoint_step", "setpoint_ramp", "calm"),
    *("reserve_up_mw", "reserve_down_mw", "ac", "unserved_eur_per_mwh", "margin_k"),
    *("solver", "route", "flow_groups", "repair_rounds", "time_limit", "max_memory_gb", "contingencies"),
)
REPLANNING = ("previous", "least_gain_eur")
FILE_FORM = ("tz", "decimal", "dates")  # these apply to files of set points and of reserve too
FILE = (*FILE_FORM, "step", "kind", "shift_to", "columns", "sheet", "stamps", "units", "registers")


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="pp-bgm",
        description="Least-cost dispatch of a power grid and a heating net in continuous time. "
        "To begin: pp-bgm run six_bus_six_node",
        epilog=_EXIT_CODES,
    )
    top.add_argument("--version", action="version", version=f"pp-bgm {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    run = _on_a_case(commands, "run", "schedule a case and print the simulation's verdict")
    run.add_argument("--out", metavar="DIR", help="write result.json, CSV files and report.html there")
    _add_solving(run, replans=True)

    simulate = _on_a_case(commands, "simulate", "run a case on given set points, or on a log")
    simulate.add_argument(
        "setpoints", nargs="?", metavar="SETPOINTS", help="a CSV or xlsx file, as `run --out` writes"
    )
    simulate.add_argument("--out", metavar="DIR", help="write result.json, CSV files and report.html there")
    _add_log(simulate)("--log", metavar="LOG", help="replay this CSV or xlsx file in place of set points")
    _add_solving(simulate)

    calibrate = _on_a_case(commands, "calibrate", "fit heat loss, delay and the return laws to a log")
    calibrate.epilog = "Exit codes: 0 calibrated; 1 the log tells nothing; 2 bad input; 130 Ctrl-C."
    calibrate.add_argument("log", metavar="LOG", help="a CSV or xlsx file")
    calibrate.add_argument("--out", metavar="DIR", help="write case.json, the heat nets and the fit there")
    add = _add_log(calibrate)
    add("--fit", metavar="KINDS", help="default: loss,delay,return")
    add(
        "--holdout",
        type=_share,
        metavar="SHARE",
        help="of the rows, or the first that is held out (default: 0.3)",
    )
    add("--groups", metavar="BY", help="auto (default), all, size, each, or a column of the pipe table")
    add(
        "--offset",
        dest="offsets",
        action="append",
        metavar="HEADER",
        help="a thermometer that may be off, or all; may be repeated",
    )

    validate = _on_a_case(commands, "validate", "simulate a schedule in pandapower and pandapipes")
    validate.add_argument(
        "result", nargs="?", metavar="RESULT", help="a result.json or its folder (default: solve the case)"
    )
    _add_solving(validate, replans=True)

    _on_a_case(commands, "diagnose", "check a case without solving it, and list every default")
    commands.add_parser("cases", help="list the bundled cases", description="List the bundled cases.")
    return top


def passed(args: argparse.Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}


def _on_a_case(commands: Any, name: str, purpose: str) -> argparse.ArgumentParser:
    command = commands.add_parser(
        name, help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}.", epilog=_EXIT_CODES
    )
    add = command.add_argument
    add("case", metavar="CASE", help="a bundled case, or a JSON file of pp_bgm, pandapower or pandapipes")
    add("--mode", type=str.upper, metavar="M", help="VF-VT (default), CF-VT (constant flow) or VF-CT")
    add("--start", metavar="WHEN", help="where the window begins: 2024-01-15T06:00, or 6h")
    add("--end", metavar="WHEN", help="where it ends (default: with the profiles)")
    add(
        "--currency",
        metavar="CODE",
        help="of all money, such as DKK (default: the case's, or EUR)",
    )
    add("-q", "--quiet", action="store_true", help="print only errors and warnings")
    add = command.add_argument_group("profiles").add_argument
    add("--profiles", action="append", metavar="FILE", help="a CSV or xlsx file; may be repeated")
    add(
        "--column", dest="columns", action="append", type=_pair, metavar="HEADER=KEY",
        help="use the file's HEADER as KEY, such as Load=load.p_mw.0; may be repeated",
    )  # fmt: skip
    add(
        "--unit", dest="units", action="append", type=_unit, metavar="UNIT",
        help="of columns that state none: degC, kW, m3/h, or HEADER=UNIT; may be repeated",
    )  # fmt: skip
    add(
        "--register", dest="registers", action="append", type=_register, metavar="HEADER",
        help="a meter's rising register; HEADER=1000 rolls over there, HEADER=no is none; may be repeated",
    )  # fmt: skip
    add("--tz", metavar="ZONE", help="the time zone of the stamps, such as Europe/Berlin")
    add("--step", metavar="DURATION", help="the length of a row, where the file has no times")
    add("--kind", choices=("means", "instants"), help="what a row is (default: the mean over its step)")
    add("--shift-to", metavar="WHEN", help="move each file's first row to this stamp or duration")
    add("--sheet", metavar="NAME", help="the workbook's sheet")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark, if in doubt")
    add("--dates", choices=("day-first", "month-first"), help="how to read 01/02/2024, if in doubt")
    add("--stamps", choices=("start", "end"), help="which end of its row a stamp is, if in doubt")
    return command


def _add_log(command: argparse.ArgumentParser) -> Any:
    about = (
        "--column HEADER=KEY with a result key, such as TT1=res_heat_consumer.t_from_k.3, is for the log. "
        "@FILE reads options from a file, one in each line."
    )
    add = command.add_argument_group("log", about).add_argument
    add(
        "--on-change", action="append", metavar="HEADER",
        help="a sensor that logs only its changes, or all, or none; may be repeated",
    )  # fmt: skip
    return add


def expanded(words: Sequence[str]) -> Iterator[str]:
    """With the options in each @FILE, for the commands that take a log. argparse reads only one encoding."""
    for word in words:
        if word.startswith("@") and words[0] in ("simulate", "calibrate"):
            from pp_bgm.case.files import decode, read_bytes  # it loads NumPy, which --help does without

            lines = decode(read_bytes(word[1:]), word[1:]).splitlines()
            yield from (own for line in lines if not line.lstrip().startswith("#") for own in _words(line))
        else:
            yield word


def _words(line: str) -> list[str]:
    """A flag and its value, which may hold spaces."""
    return [word.strip("\"'") for word in re.split(r"(?<=[a-z]) +|=", line.strip(), maxsplit=1) if word]


def _unit(text: str) -> str | dict[str, str]:
    header, _, unit = text.rpartition("=")
    return {header: unit} if header else unit


def _register(text: str) -> tuple[str, bool | float]:
    header, _, end = text.rpartition("=")
    return (header, False if end.lower() == "no" else float(end)) if header else (text, True)


def _share(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _add_solving(command: argparse.ArgumentParser, *, replans: bool = False) -> None:
    add = command.add_argument_group("solving").add_argument
    add("--degree", type=int, metavar="N", help="of the polynomials in time, 1 to 5 (default: 3)")
    add(
        "--interval", type=_durations, metavar="DURATION",
        help="default: 1h, with an edge wherever power-side data steps. "
        "In a list such as 15min,15min,30min,1h the last repeats",
    )  # fmt: skip
    add("--power-interval", type=_durations, metavar="DURATION", help="finer, for the plant and the grid")
    add("--profile-shape", metavar="SHAPE", help="auto (default), steps, or smooth")
    add("--setpoint-step", metavar="DURATION", help="change the plants' set points so often, on the clock")
    add("--setpoint-ramp", metavar="DURATION", help="over which a set point moves (default: 15min)")
    add("--calm", type=float, metavar="FACTOR", help="on the price of moving a set point (default: 1)")
    add(
        "--reserve-up-mw",
        type=_mw,
        metavar="MW",
        help="spinning reserve: a number, or a file with one column",
    )
    add("--reserve-down-mw", type=_mw, metavar="MW", help="the same, downward")
    add(
        "--margin-k",
        type=float,
        metavar="K",
        help="tighten the consumers' temperature limits, and price that",
    )
    add("--initial-state", metavar="STATE", help="cyclic (default), steady, or an earlier result or state")
    if replans:
        add(
            "--previous",
            metavar="RESULT",
            help="the plan in force, which stands unless a change gains enough",
        )
        add("--least-gain-eur", type=float, metavar="AMOUNT", help="default: 0.05 %% of the absolute costs")
    else:
        command.set_defaults(**dict.fromkeys(REPLANNING))
    add(
        "--ac",
        action=argparse.BooleanOptionalAction,
        help="AC or DC; by default AC where a line is below 110 kV",
    )
    add("--unserved-eur-per-mwh", type=float, metavar="PRICE", help="let demand go unserved at this price")
    add(
        "--contingencies", type=_outages, metavar="LIST",
        help="keep branch limits after each of these outages: all, or a list such as line:3,trafo:0",
    )  # fmt: skip
    add("--solver", metavar="NAME", help="cyipopt, casadi, highs, or any solver that Pyomo knows")
    add("--route", metavar="ROUTE", help="auto (default), condensed, or full for the paper's program")
    add("--flow-groups", type=int, metavar="N", help="into how many groups the consumers' flows are joined")
    add("--time-limit", metavar="DURATION", help="answer with the best schedule so far after, say, 60s")
    add("--max-memory-gb", type=float, metavar="GB", help="refuse a dispatch that needs more (default: 12)")
    add("--repair-rounds", type=int, metavar="N", help="more steps for the search; 0 for the first solve")


def _pair(text: str) -> tuple[str, str]:
    header, _, key = text.rpartition("=")
    if not header or not key:
        raise argparse.ArgumentTypeError(f"{text!r} is not HEADER=KEY, as in Load=load.p_mw.0")
    return header, key


def _outages(text: str) -> str | list[tuple[str, int]]:
    if text == "all":
        return text
    found = [re.fullmatch(r"\s*(\w+):(\d+)\s*", word) for word in text.split(",")]
    if not all(found):
        raise argparse.ArgumentTypeError(f"{text!r} is neither all nor a list such as line:3,trafo:0")
    return [(pair[1], int(pair[2])) for pair in found if pair]


def _mw(text: str) -> float | str:
    """A number, or else the path of a file."""
    try:
        return float(text)
    except ValueError:
        return text


def _durations(text: str) -> str | list[str]:
    return text.split(",") if "," in text else text
