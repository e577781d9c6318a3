"""Cases and results as JSON files with a format version."""

import zlib
from dataclasses import asdict, replace
from typing import Any

from pandapipes.multinet.multinet import MultiNet

from pp_bgm.adapters.files.cases import case_from_body, case_to_body, foreign_case
from pp_bgm.api.result import Account, Result
from pp_bgm.case.errors import Finding, InputError
from pp_bgm.case.files import FilePath, is_document, read_document, read_json, write_document
from pp_bgm.case.state import State
from pp_bgm.results.binding import Binding
from pp_bgm.results.stored import schedule_from_body, schedule_to_body, state_from_body, state_to_body
from pp_bgm.validation.limits import Violation


def to_json(obj: MultiNet | Result | State, path: FilePath) -> None:
    """Saves a multinet with its profiles, a result or a state. The file is written whole or not at all."""
    if isinstance(obj, Result):
        account = asdict(replace(obj._account, program=None))
        account |= {"assumptions": obj.assumptions, "warnings": obj.warnings}
        del account["program"]
        body = {name: account.pop(name) for name in ("findings", "binding", "binding_notes")}
        body["account"] = account
        write_document(path, "result", body | {"schedule": schedule_to_body(obj._schedule)})
    elif isinstance(obj, State):
        write_document(path, "state", state_to_body(obj))
    else:
        write_document(path, "case", case_to_body(obj))


def from_json(path: FilePath) -> Any:
    """Opens what `to_json` saved. A net saved by pandapower or pandapipes opens as a multinet."""
    if not is_document(read_json(path)):
        return foreign_case(path)
    body = read_document(path)
    if body["kind"] == "case":
        return case_from_body(body)
    try:
        if body["kind"] == "state":
            return state_from_body(body)
        return Result(schedule_from_body(body["schedule"], body["version"]), _account_from(body))
    except (KeyError, TypeError, ValueError, zlib.error) as error:
        raise InputError(
            f"{path} is no whole case, result or state ({error!r}). Save it again with to_json."
        ) from None


def _account_from(body: dict[str, Any]) -> Account:
    """Every result has its findings as texts. Those saved by release 0.1.0 have nothing else of them."""
    account = dict(body["account"])
    plain = [
        {"message": text, "severity": severity}
        for severity in ("assumption", "warning")
        for text in account.pop(f"{severity}s")
    ]
    account["violations"] = [Violation(**found) for found in account["violations"]]
    if "binding" in body:
        account |= {"binding": list(map(Binding.of, body["binding"])), "binding_notes": body["binding_notes"]}
    return Account(**account, findings=[Finding(**found) for found in body.get("findings", plain)])
