"""Lines on a console of any encoding, which may be a pipe that its reader has closed."""

import codecs
import contextlib
import io
import os
import re
import sys
import unicodedata
from time import monotonic
from typing import TextIO

_SPELLED = {"€": "EUR", "°": "deg", "±": "+-", "µ": "u", "·": "*", "×": "x", "–": "-", "…": "..."}
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")  # in a name, these would steer the terminal
_HEARTBEAT_S = 10.0


def _spell(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    text = "".join(_SPELLED.get(letter, letter) for letter in error.object[error.start : error.end])
    bare = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return bare.encode("ascii", "backslashreplace").decode(), error.end


codecs.register_error("pp_bgm.spell", _spell)


def say(text: str, stream: TextIO | None) -> None:
    """Prints a line. With nobody to read it, the run goes on and keeps its exit code."""
    if stream is None:
        return
    encoding = getattr(stream, "encoding", None) or "utf-8"
    text = _CONTROLS.sub(lambda found: repr(found[0])[1:-1], text)
    with contextlib.suppress(OSError):
        stream.write(text.encode(encoding, "pp_bgm.spell").decode(encoding) + "\n")
    flush(stream)


def flush(stream: TextIO | None) -> None:
    if stream is None:
        return
    try:
        stream.flush()
    except OSError:  # Python would flush again on exit, and complain
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())


def out(text: str) -> None:
    say(text, sys.stdout)


def err(text: str) -> None:
    say(text, sys.stderr)


class PlainProgress(io.TextIOBase):
    """Takes a progress line that redraws itself, and passes on a line a stage, as suits a log file."""

    def __init__(self, stream: TextIO) -> None:
        self._stream, self._stage, self._said_s = stream, "", monotonic()

    def write(self, text: str) -> int:
        line = text.strip()
        stage = line.partition(":")[0]
        if not text.startswith("\r"):  # somebody else's message
            if line:
                say(line, self._stream)
        elif stage and ":" in line and (stage != self._stage or monotonic() - self._said_s > _HEARTBEAT_S):
            say(line if stage == self._stage else f"{stage} ...", self._stream)
            self._stage, self._said_s = stage, monotonic()
        return len(text)
