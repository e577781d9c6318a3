"""The commands that take a log."""

import argparse
import io
import os
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pp_bgm as bgm
from pp_bgm.case.errors import InputError
from pp_bgm.cli.arguments import SOLVING, passed
from pp_bgm.cli.console import err, out
from pp_bgm.cli.inputs import in_shell_words, open_case
from pp_bgm.cli.stopping import stopping_promptly

_OF_THE_FILE = ("tz", "decimal", "dates", "sheet")


def on_a_log(args: argparse.Namespace) -> bool:
    """Replays it, or calibrates the case to it. False if the log tells no parameter."""
    fitting = args.command == "calibrate"
    for name in passed(args, ("mode",) if fitting else ("mode", "setpoints", "initial_state", *SOLVING)):
        flag = "SETPOINTS" if name == "setpoints" else f"--{name.replace('_', '-')}"
        raise InputError(f"{flag} has no meaning beside a log, which says how the net ran. Leave it out.")
    options, rest = _split(args)
    tell = (lambda _: None) if args.quiet else err
    if args.out is not None:
        from pp_bgm.report.folder import check_folder

        check_folder(args.out)
    with stopping_promptly():
        tell(f"loading {args.case} ...")
        mn = open_case(rest, tell)
        _spare_inputs(args, mn)
        tell("calibrating ..." if fitting else "replaying the log ...")
        found: Any = (
            bgm.calibrate(mn, args.log, **options) if fitting else bgm.simulate(mn, log=args.log, **options)
        )
        files = {} if args.out is None else _files(found, fitting)
    if not args.quiet:
        out(in_shell_words(repr(found)))
    for text in found.warnings:
        err(f"Warning: {in_shell_words(text)}")
    if files:
        from pp_bgm.report.folder import write_all

        write_all(args.out, files)
        if not args.quiet:
            out(f"Written to {args.out}: {', '.join(files)}.")
    return not fitting or bool(found.table.told.any())


def _split(args: argparse.Namespace) -> tuple[dict[str, Any], argparse.Namespace]:
    """The library's keywords for the log, and the arguments that are left for the case and its profiles."""
    options = passed(args, ("start", "end", *_OF_THE_FILE))
    if "dates" in options:
        options["dayfirst"] = options.pop("dates") == "day-first"
    pairs = args.columns or []
    own = [(header, key) for header, key in pairs if "res_" in key.lower() or not args.profiles]
    options["columns"] = {header: [key for other, key in own if other == header] for header, _ in own}
    of_profiles = {header for header, _ in pairs} - {header for header, _ in own}
    units = [unit for unit in args.units or [] if isinstance(unit, dict) and of_profiles & set(unit)]
    registers = [pair for pair in args.registers or [] if pair[0] in of_profiles]
    options["units"] = [unit for unit in args.units or [] if unit not in units]
    options["registers"] = dict(pair for pair in args.registers or [] if pair not in registers)
    options["on_change"] = {"all": True, "none": False}.get(",".join(args.on_change or []), args.on_change)
    if args.command == "calibrate":
        options |= passed(args, ("fit", "holdout", "groups", "offsets"))
        if args.offsets == ["all"]:
            options["offsets"] = True
    rest = {"columns": [pair for pair in pairs if pair not in own] or None}
    rest |= {"units": units or None, "registers": registers or None}
    rest |= dict.fromkeys(() if args.profiles else _OF_THE_FILE)
    return options, argparse.Namespace(**vars(args) | rest)


def _net_files(mn: Any) -> dict[str, Any]:
    return {f"net_{quote(str(name), safe='')}.json": net for name, net in mn["nets"].items() if "pipe" in net}


def _spare_inputs(args: argparse.Namespace, mn: Any) -> None:
    names = ["case.json", "parameters.csv", "misfit.csv", "left_out.csv", *_net_files(mn)]
    read = [
        os.path.realpath(os.path.expanduser(own)) for own in (args.case, args.log, *(args.profiles or []))
    ]
    for file in () if args.out is None else (Path(args.out, name).expanduser() for name in names):
        if os.path.realpath(file) in read:
            raise InputError(f"--out would overwrite its own input, {file}. Give another folder.")


def _files(found: Any, fitting: bool) -> dict[str, bytes]:
    import tempfile

    import matplotlib
    import pandapipes

    from pp_bgm.report.sheets import _csv as as_csv

    matplotlib.use("agg")
    files, tables = {}, {"misfit": found.misfit, "left_out": found.left_out}
    if fitting:
        with tempfile.TemporaryDirectory() as folder:
            bgm.to_json(found.multinet, case := Path(folder, "case.json"))
            files["case.json"] = case.read_bytes()
        files |= {name: pandapipes.to_json(net).encode() for name, net in _net_files(found.multinet).items()}
        tables["parameters"] = found.table
    files |= {f"{name}.csv": as_csv(table.reset_index()) for name, table in tables.items()}
    figure: Any = bgm.plot.misfit(found)[0].figure
    figure.savefig(picture := io.BytesIO(), format="png", dpi=120)
    return files | {"misfit.png": picture.getvalue()}
