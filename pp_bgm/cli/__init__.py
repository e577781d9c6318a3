"""The command `pp-bgm`. The large libraries are imported only by the commands that need them."""

import argparse
import ast
import sys
import warnings
from collections.abc import Sequence
from contextlib import nullcontext, redirect_stderr
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import pp_bgm as bgm
from pp_bgm.case.errors import DispatchError, DispatchWarning, Infeasible, InputError
from pp_bgm.cli.arguments import REPLANNING, SOLVING, WINDOW, expanded, parser, passed
from pp_bgm.cli.console import PlainProgress, err, flush, out
from pp_bgm.cli.inputs import file_form, in_shell_words, open_case, open_result, open_state, reserve_files
from pp_bgm.cli.logs import on_a_log
from pp_bgm.cli.stopping import INTERRUPTED, stopping_promptly

GOOD, NO_GOOD_SCHEDULE, BAD_INPUT = 0, 1, 2


def main(argv: Sequence[str] | None = None) -> int:
    """Runs a command and returns its exit code."""
    try:
        args = parser().parse_args(list(expanded(sys.argv[1:] if argv is None else argv)))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DispatchWarning)  # they are printed from the result
            return _COMMANDS[args.command](args)
    except SystemExit as stop:  # argparse has said why
        return int(stop.code or 0)
    except DispatchError as error:
        kind = "Infeasible" if isinstance(error, Infeasible) else "Not converged"
        err(f"{'Bad input' if isinstance(error, InputError) else kind}: {in_shell_words(str(error))}")
        return BAD_INPUT if isinstance(error, InputError) else NO_GOOD_SCHEDULE
    except KeyboardInterrupt:
        err("Stopped.")
        return INTERRUPTED
    finally:
        flush(sys.stdout)
        flush(sys.stderr)


def _simulate(args: argparse.Namespace) -> int:
    if args.log is not None:
        return _on_a_log(args)
    if args.setpoints is None or args.on_change:
        raise InputError("Give a file of SETPOINTS, or --log with its --on-change.")
    return _run(args)


def _on_a_log(args: argparse.Namespace) -> int:
    return GOOD if on_a_log(args) else NO_GOOD_SCHEDULE


def _run(args: argparse.Namespace) -> int:
    if args.out is not None:
        from pp_bgm.report.folder import check_folder

        check_folder(args.out, inputs=[args.case, *(args.profiles or []), *_plan(args)])
    with stopping_promptly():
        mn = _open(args)
        result = _solve(args, mn)
    if args.out is not None:
        _progress(args, "writing the report ...")
        bgm.write_report(mn, result, args.out, title=Path(args.case).stem)
        _answer(
            args, f"Written to {Path(args.out, 'report.html')}, with result.json and CSV files beside it."
        )
    return GOOD if result.verified else NO_GOOD_SCHEDULE


@stopping_promptly()
def _validate(args: argparse.Namespace) -> int:
    if args.result is not None and (
        unused := passed(args, (*WINDOW, *SOLVING, *REPLANNING, "initial_state"))
    ):
        flag = next(iter(unused)).replace("_", "-")
        raise InputError(f"--{flag} is for solving, and {args.result} is solved. Leave one of them out.")
    mn = _open(args)
    result = _solve(args, mn) if args.result is None else open_result(args.result)
    _progress(args, "simulating ...")
    report = bgm.validate(mn, result)
    if not (args.quiet and report.ok):
        out(str(report))
    return GOOD if report.ok else NO_GOOD_SCHEDULE


@stopping_promptly()
def _diagnose(args: argparse.Namespace) -> int:
    diagnosis = bgm.diagnose(_open(args), **passed(args, WINDOW))
    if text := diagnosis.text(brief=args.quiet):
        out(in_shell_words(text))
    return GOOD if diagnosis.ok else BAD_INPUT


def _cases(_: argparse.Namespace) -> int:
    names = bgm.networks.names()
    for name in names:  # importing a case would load pandapipes, so its description is read as text
        spec = find_spec(f"{bgm.networks.__name__}.{name}")
        assert spec is not None and spec.origin is not None
        about = ast.get_docstring(ast.parse(Path(spec.origin).read_bytes())) or ""
        first = " ".join(about.partition("\n\n")[0].split())
        out(f"{name:{max(map(len, names))}}  {first}")
    return GOOD


_COMMANDS = {
    "run": _run,
    "simulate": _simulate,
    "calibrate": _on_a_log,
    "validate": _validate,
    "diagnose": _diagnose,
    "cases": _cases,
}


def _open(args: argparse.Namespace) -> Any:
    _progress(args, f"loading {args.case} ...")
    return open_case(args, lambda note: _progress(args, note))


def _plan(args: argparse.Namespace) -> list[str]:
    return [args.setpoints] if args.command == "simulate" else []


def _solve(args: argparse.Namespace, mn: Any) -> Any:
    from pp_bgm.report.summary import summary

    options = passed(args, (*WINDOW, *SOLVING, *REPLANNING))
    if args.previous is not None:
        options["previous"] = open_result(args.previous)
    if args.initial_state is not None:
        options["initial_state"] = open_state(args.initial_state)
    options |= {name: bgm.read_profiles(own, **file_form(args)) for name, own in reserve_files(args).items()}
    solve: Any = bgm.run_dispatch
    if _plan(args):
        solve, options = bgm.simulate, options | file_form(args)
    shown = not args.quiet and sys.stderr is not None
    plain = shown and not sys.stderr.isatty()
    try:
        with redirect_stderr(PlainProgress(sys.stderr)) if plain else nullcontext():
            result = solve(mn, *_plan(args), **options, progress=shown)
    except DispatchError:  # a warning about the input is often the cause
        _warn(bgm.diagnose(mn, **passed(args, WINDOW)).warnings)
        raise
    _answer(args, in_shell_words(summary(result)))
    _warn(result.warnings)
    return result


def _warn(texts: Sequence[str]) -> None:
    for text in texts:
        err(f"Warning: {in_shell_words(text)}")


def _progress(args: argparse.Namespace, text: str) -> None:
    if not args.quiet:
        err(text)


def _answer(args: argparse.Namespace, text: str) -> None:
    if not args.quiet:
        out(text)
