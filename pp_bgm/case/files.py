"""Files that are written whole or not at all, and the envelope of our JSON documents."""

import contextlib
import json
import os
import shutil
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import chardet
import numpy as np

from pp_bgm.case.errors import InputError

FilePath = str | os.PathLike[str]
FORMAT, VERSION = "pp_bgm", 2
_ENCODINGS = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")


def as_path(path: FilePath) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"A file's path is needed, but this is {type(path).__name__} {str(path)[:40]!r}.")
    return Path(os.path.expanduser(path))


def write_whole(path: FilePath, data: str | bytes) -> None:
    """Writes a file, text as UTF-8. A failure or Ctrl-C leaves what was there before."""
    target = Path(os.path.realpath(as_path(path)))  # a link stays a link
    draft = target.parent / f".{uuid.uuid4().hex}.tmp"
    cure = "Give the name of a file in a folder that exists and that you may write to."
    try:
        if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
            raise InputError(f"{path} cannot be written, as it is read-only or no plain file. {cure}")
        with open(draft, "xb") as file:
            file.write(data.encode() if isinstance(data, str) else data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror or error}. {cure}") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def read_bytes(path: FilePath) -> bytes:
    try:
        return as_path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}. Check the path.") from None


def decode(raw: bytes, name: str) -> str:
    """Text in UTF-8, UTF-16, UTF-32 or Windows' Western encoding, without a byte-order mark."""
    found = chardet.detect(raw, max_bytes=len(raw) + 1, include_encodings=_ENCODINGS, no_match_encoding=None)
    try:
        return raw.decode(found["encoding"] or "no encoding")
    except (LookupError, UnicodeDecodeError):
        raise InputError(f"{name} is no text in UTF-8, UTF-16 or Windows-1252. Save it in UTF-8.") from None


def parse_json(text: str, name: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        where = f"line {error.lineno}, column {error.colno}: {error.msg}"
        raise InputError(f"{name} is cut short or is no JSON ({where}). Save it again.") from None
    except RecursionError:
        raise InputError(f"{name} is nested too deeply to be a case or a result.") from None


def is_document(content: object) -> bool:
    return isinstance(content, dict) and content.get("format") == FORMAT


def read_json(path: FilePath) -> Any:
    """Any JSON file, ours or not."""
    return parse_json(decode(read_bytes(path), str(path)), str(path))


def read_document(path: FilePath) -> dict[str, Any]:
    """One of our files: its body, with "format", "kind" and "version" beside the body's own entries."""
    document = read_json(path)
    if not is_document(document):
        raise InputError(f"{path} is JSON, but was not written by pp_bgm. Give a file made by to_json.")
    version = document.get("version")
    if type(version) is not int or version < 1 or not isinstance(document.get("kind"), str):
        raise InputError(f"{path} does not state its kind and version. Save it again with to_json.")
    if version > VERSION:
        raise InputError(
            f"{path} has format version {version}, and this pp_bgm reads up to {VERSION}. Upgrade pp_bgm."
        )
    return document


def write_document(path: FilePath, kind: str, body: Mapping[str, Any]) -> None:
    envelope = {"format": FORMAT, "kind": kind, "version": VERSION}
    if clash := [name for name in envelope if body.get(name, envelope[name]) != envelope[name]]:
        raise ValueError(f"The body of a document cannot have its own {clash[0]!r}.")
    write_whole(path, json.dumps({**envelope, **body}, default=np.generic.item) + "\n")
