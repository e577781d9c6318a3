"""Cases and results as JSON files with a format version."""

import zlib
from dataclasses import asdict
from typing import Any

from pp_bgm.adapters.files.cases import case_from_body, case_to_body, foreign_case
from pp_bgm.api.result import Account, Result
from pp_bgm.case.errors import InputError
from pp_bgm.case.files import is_document, read_document, read_json, write_document
from pp_bgm.case.state import State
from pp_bgm.results.stored import schedule_from_body, schedule_to_body, state_from_body, state_to_body
from pp_bgm.validation.limits import Violation


def to_json(obj: Any, path: Any) -> None:
    """Saves a multinet with its profiles, a result or a state. The file is written whole or not at all."""
    if isinstance(obj, Result):
        write_document(
            path, "result", {"schedule": schedule_to_body(obj._schedule), "account": asdict(obj._account)}
        )
    elif isinstance(obj, State):
        write_document(path, "state", state_to_body(obj))
    else:
        write_document(path, "case", case_to_body(obj))


def from_json(path: Any) -> Any:
    """Opens what `to_json` saved. A net saved by pandapower or pandapipes opens as a multinet."""
    if not is_document(read_json(path)):
        return foreign_case(path)
    body = read_document(path)
    if body["kind"] == "case":
        return case_from_body(body)
    try:
        if body["kind"] == "state":
            return state_from_body(body)
        violations = [Violation(**found) for found in body["account"]["violations"]]
        return Result(
            schedule_from_body(body["schedule"]), Account(**body["account"] | {"violations": violations})
        )
    except (KeyError, TypeError, ValueError, zlib.error) as error:
        raise InputError(
            f"{path} is no whole case, result or state ({error!r}). Save it again with to_json."
        ) from None
