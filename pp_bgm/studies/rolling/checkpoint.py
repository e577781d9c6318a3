"""The folder in which a rolling run saves itself: a file for each window, and one that says how far it is."""

import warnings
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pp_bgm.api.result import Result
from pp_bgm.api.storage import from_json, to_json
from pp_bgm.case.errors import DispatchWarning, InputError
from pp_bgm.case.files import FilePath, as_path, read_document, write_document
from pp_bgm.case.state import State
from pp_bgm.results.stored import packed, state_from_body, state_to_body, unpacked
from pp_bgm.studies.rolling.fingerprint import Marks, differing, keeps_to_dc
from pp_bgm.studies.rolling.warm_start import Lesson

_KIND, _HEAD, _ADDITIONS = "rolling", "rolling.json", "callback_additions"


@dataclass(frozen=True, eq=False)
class Handover:
    """All that the windows so far decide of the next."""

    origin: State  # where the run began
    state: State
    lesson: Lesson


def ac_to_resume(folder: FilePath | None, ac: bool | str) -> bool | str:
    """A run keeps the grid model that it was begun on."""
    if folder is None or not (path := as_path(folder) / _HEAD).exists():
        return ac
    marks = read_document(path).get("marks")
    if not (isinstance(marks, Mapping) and keeps_to_dc(marks, ac)):
        return ac
    if ac is True:
        text = (
            f"The checkpoint {folder} was begun when ac=True kept no voltage limit, and goes on in DC. "
            "Give another folder to start afresh in AC."
        )
        warnings.warn(text, DispatchWarning, stacklevel=3)
    return False


class Checkpoint:
    def __init__(self, folder: FilePath, marks: Mapping[str, str]) -> None:
        self.folder = as_path(folder)
        self._marks, self._added = marks, marks.added if isinstance(marks, Marks) else None
        self._additions: list[str] = []  # the callback's mark in each window that is saved

    def open(self) -> tuple[list[Result], Handover | None]:
        """The windows that are saved. A new folder is claimed at once, so that a bad path costs no solve."""
        path = self.folder / _HEAD
        if not path.exists():
            self._claim()
            return [], None
        head = read_document(path)
        try:
            # Where the head has no additions, as the first ones have not, a callback is known by its name.
            traced = self._added is not None and _ADDITIONS in head
            self._refuse(
                [name for name in differing(self._marks, head["marks"]) if name != "callback" or not traced]
            )
            self._marks = head["marks"]  # the folder stays open to every call that it was open to
            parts = [from_json(self._window(number)) for number in range(head["windows"])]
            handover = _handover_from(head) if parts else None
        except (AttributeError, KeyError, TypeError, ValueError, zlib.error) as error:
            raise InputError(f"{path} is no whole checkpoint ({error!r}). Give another folder.") from None
        for number, part in enumerate(parts):
            self._trace(number, part)
        if traced and self._additions != head[_ADDITIONS]:
            self._refuse(["what the callback adds to the model"])
        if self._additions and not traced:
            text = f"The checkpoint {self.folder} knows its callback only by name. See that it is unchanged."
            warnings.warn(text, DispatchWarning, stacklevel=4)
        return parts, handover

    def _refuse(self, names: list[str]) -> None:
        if names:
            raise InputError(
                f"The checkpoint {self.folder} is of a run that differs in: {', '.join(names)}. "
                "Give the same case and arguments to resume it, or another folder to start afresh."
            )

    def _trace(self, number: int, part: Result) -> None:
        if self._added is not None:
            self._additions.append(self._added(number, part._schedule.start))

    def save(self, number: int, part: Result, handover: Handover) -> None:
        """The head comes last: a kill between the two files only has this window solved again."""
        self._trace(number, part)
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
        traced = {} if self._added is None else {_ADDITIONS: self._additions}
        write_document(self.folder / _HEAD, _KIND, {"marks": self._marks, **traced, **body})

    def _window(self, number: int) -> Path:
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
