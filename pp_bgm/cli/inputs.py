"""From the words on the command line to a case with its profiles, a result or a state."""

import argparse
import os
import re
from collections.abc import Callable
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import pp_bgm as bgm
from pp_bgm.case.currency import EUR, currency_code
from pp_bgm.case.errors import InputError
from pp_bgm.cli.arguments import FILE, FILE_FORM, REPLANNING, SOLVING, WINDOW, passed

_FLAGS = "|".join([*WINDOW, *SOLVING, *REPLANNING, *FILE, "initial_state", "groups", "currency"])
_SPELLINGS = (
    (r"read_profiles\(path, dayfirst=True\) or False", "--dates day-first or --dates month-first"),
    (r"(?:set|read)_profiles\((?:\.\.\.|path), (\w+=[^)]*)\)", r"\1"),
    (r"\bcolumns=(\{[^}]*\})?", "--column HEADER=KEY"),
    (r"^columns names", "--column names"),
    (r'\bunits=\["°C"\]', "--unit degC"),
    (r'\bunits=\["kW", "m³/h"\]', "--unit kW --unit m3/h"),
    (r"\bunits=\{('[^']*)': '([^']*')\}", r"--unit \1=\2"),
    (r"\bregisters=\{('[^']*)': False\}", r"--register \1=no'"),
    (r"\bregisters=\[('[^']*')\]", r"--register \1"),
    (r"\bon_change=False", "--on-change none"),
    (r"\bon_change=", "--on-change"),
    (r'create_multinet\(\.\.\., currency="(\w+)"\)', r"--currency \1"),
    (r"\bas log=", "with --log"),
    (r"\bmargin_k=", "--margin-k "),
    (r"\bmax_memory_gb\b(?!=)", "--max-memory-gb"),
    (r"\btime_limit (is|of)\b", r"--time-limit \1"),
    (r"\bleast_gain_eur is\b", "--least-gain-eur is"),
    (r"\b(leave )previous\b|^previous(?= runs)", r"\1--previous"),
    (r"^currency is", "--currency is"),
    (r"\boffsets=", "--offset"),
    (r"^(unit|offset|register)s (names|has)", r"--\1 \2"),
)
_KEYWORD = re.compile(rf"""\w\([^()]*\)|(?<![\w'".-])({_FLAGS})=(?!result)(?:\.\.\.)?(?=(["'\d])?)""")


def in_shell_words(text: str) -> str:
    """A message of the library, with flags in the place of its keywords. Other Python calls stay whole."""

    def flag(found: re.Match[str]) -> str:
        return f"--{found[1].replace('_', '-')}{' ' if found[2] else ''}" if found[1] else found[0]

    for pattern, spelled in _SPELLINGS:
        text = re.sub(pattern, spelled, text, flags=re.MULTILINE)
    return _KEYWORD.sub(flag, text)


def file_form(args: argparse.Namespace) -> dict[str, Any]:
    """The flags that apply to any file, as the library's arguments."""
    form = passed(args, FILE_FORM)
    if "dates" in form:
        form["dayfirst"] = form.pop("dates") == "day-first"
    return form


def reserve_files(args: argparse.Namespace) -> dict[str, str]:
    given = {name: getattr(args, name, None) for name in ("reserve_up_mw", "reserve_down_mw")}
    return {name: path for name, path in given.items() if isinstance(path, str)}


def open_case(args: argparse.Namespace, tell: Callable[[str], None]) -> Any:
    options = passed(args, FILE)
    other_file = args.command == "simulate" or reserve_files(args)
    unused = [name for name in options if not (other_file and name in FILE_FORM)]
    if unused and not args.profiles:
        flag = re.sub("(column|unit|register)s", r"\1", unused[0]).replace("_", "-")
        raise InputError(f"--{flag} describes a file of profiles. Give that file with --profiles.")
    currency = None if args.currency is None else currency_code(args.currency)
    mn = _case(args.case)
    if currency is not None:
        if mn.get("currency", EUR).upper() not in (EUR, currency):
            raise InputError(
                f"The case is in {mn['currency']}, and nothing is converted. Leave --currency out."
            )
        mn["currency"] = currency
    if args.profiles:
        from pp_bgm.adapters.profiles.overlay import lay_files_over

        pairs = options.pop("columns", [])
        options = {name: own for name, own in options.items() if name not in FILE_FORM} | file_form(args)
        options |= {"registers": dict(options["registers"])} if "registers" in options else {}
        columns = {header: [key for other, key in pairs if other == header] for header, _ in pairs}
        for note in lay_files_over(mn, args.profiles, columns, **options):
            tell(note)
    return mn


def _case(name: str) -> Any:
    names = bgm.networks.names()
    if name in names:
        return bgm.networks.load(name)
    if not os.path.exists(os.path.expanduser(name)):
        near = "".join(f" Did you mean {match}?" for match in get_close_matches(name, names, 1))
        raise InputError(
            f"{name!r} is neither a file nor a bundled case.{near} The bundled ones are {', '.join(names)}."
        )
    if name.lower().endswith((".csv", ".xlsx", ".p", ".pkl")):
        raise InputError(
            f"{name} is no JSON file. Save the nets with to_json, and give profiles with --profiles."
        )
    return _opened(name, "a case")


def open_result(name: str) -> Any:
    return _opened(_in_folder(name), "a result")


def open_state(name: str) -> Any:
    if name.lower() in ("cyclic", "steady"):
        return name.lower()
    if not os.path.exists(os.path.expanduser(name)):
        raise InputError(f"--initial-state is {name!r}. Give cyclic, steady, or an earlier result's file.")
    return _opened(_in_folder(name), "a result", "a state")


def _in_folder(name: str) -> str:
    return str(Path(name, "result.json")) if os.path.isdir(os.path.expanduser(name)) else name


def _opened(name: str, *wanted: str) -> Any:
    found = bgm.from_json(name)
    kind = {"Result": "a result", "State": "a state"}.get(type(found).__name__, "a case")
    if kind not in wanted:
        raise InputError(f"{name} holds {kind}. Give {' or '.join(wanted)} here.")
    return found
