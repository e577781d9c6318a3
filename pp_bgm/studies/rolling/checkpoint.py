"""The folder in which a rolling run saves itself: a file for each window, and one that says how far it is."""

import hashlib
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, is_dataclass
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from pp_bgm.api.result import Result
from pp_bgm.api.storage import from_json, to_json
from pp_bgm.case.errors import InputError
from pp_bgm.case.files import as_path, read_document, write_document
from pp_bgm.case.state import State
from pp_bgm.results.stored import packed, state_from_body, state_to_body, unpacked
from pp_bgm.studies.rolling.warm_start import Lesson

_KIND, _HEAD = "rolling", "rolling.json"


@dataclass(frozen=True, eq=False)
class Handover:
    """All that the windows so far decide of the next."""

    origin: State  # where the run began
    state: State
    lesson: Lesson


class Checkpoint:
    def __init__(self, folder: Any, run: Mapping[str, Any]) -> None:
        """`run` holds, by name, all that must be the same for a run to go on from here."""
        self.folder = as_path(folder)
        self._marks = {name: _fingerprint(part) for name, part in run.items()}

    def open(self) -> tuple[list[Result], Handover | None]:
        """The windows that are saved. A new folder is claimed at once, so that a bad path costs no solve."""
        path = self.folder / _HEAD
        if not path.exists():
            self._claim()
            return [], None
        head = read_document(path)
        try:
            if differing := [name for name, mark in self._marks.items() if head["marks"].get(name) != mark]:
                raise InputError(
                    f"The checkpoint {self.folder} is of a run that differs in: {', '.join(differing)}. "
                    "Give the same case and arguments to resume it, or another folder to start afresh."
                )
            parts = [from_json(self._window(number)) for number in range(head["windows"])]
            return parts, _handover_from(head) if parts else None
        except (AttributeError, KeyError, TypeError, ValueError, zlib.error) as error:
            raise InputError(f"{path} is no whole checkpoint ({error!r}). Give another folder.") from None

    def save(self, number: int, part: Result, handover: Handover) -> None:
        """The head comes last: a kill between the two files only has this window solved again."""
        to_json(part, self._window(number))
        self._write_head({"windows": number + 1, **_handover_body(handover)})

    def _claim(self) -> None:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"The checkpoint {self.folder} cannot be made: {error.strerror}. Give a folder's path."
            ) from None
        if self._window(0).exists():
            raise InputError(f"{self.folder} has windows but no {_HEAD}. Give another folder.")
        self._write_head({"windows": 0})

    def _write_head(self, body: Mapping[str, Any]) -> None:
        write_document(self.folder / _HEAD, _KIND, {"marks": self._marks, **body})

    def _window(self, number: int) -> Any:
        return self.folder / f"window_{number:05d}.json"


def _handover_body(handover: Handover) -> dict[str, Any]:
    blocks = (handover.lesson.values, handover.lesson.plan)
    return {
        "origin": state_to_body(handover.origin),
        "state": state_to_body(handover.state),
        "lesson": [{name: packed(values) for name, values in own.items()} for own in blocks],
    }


def _handover_from(body: Mapping[str, Any]) -> Handover:
    values, plan = ({name: unpacked(stored) for name, stored in own.items()} for own in body["lesson"])
    return Handover(state_from_body(body["origin"]), state_from_body(body["state"]), Lesson(values, plan))


def _fingerprint(part: Any) -> str:
    digest = hashlib.sha256()
    for piece in _pieces(part):
        digest.update(piece + b"\0")
    return digest.hexdigest()[:24]


def _pieces(part: Any) -> Iterator[bytes]:
    """Numbers count in single precision, as a pipe flow's last digits differ between machines."""
    if is_dataclass(part):
        part = {field.name: getattr(part, field.name) for field in fields(part)}
    if isinstance(part, Mapping):
        part = sorted(part.items(), key=lambda item: str(item[0]))
    elif sp.issparse(part):
        part = sp.find(part)
    elif isinstance(part, partial):
        part = (part.func, part.args, part.keywords)
    if isinstance(part, list | tuple):
        for own in part:
            yield from _pieces(own)
    elif isinstance(part, np.ndarray) and part.dtype.kind in "fiub":
        with np.errstate(all="ignore"):
            yield (np.nan_to_num(np.round(part.astype(float), 9), nan=-1e30) + 0.0).astype("<f4").tobytes()
    elif callable(part):
        yield getattr(part, "__qualname__", type(part).__qualname__).encode()
    else:
        yield str(part.tolist() if isinstance(part, np.ndarray) else part).encode()
