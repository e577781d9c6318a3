"""A folder that gets all of a report's files or none."""

import contextlib
import hashlib
import json
import os
import shutil
import tempfile
import uuid
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from pp_bgm.case.errors import InputError
from pp_bgm.case.files import FilePath, as_path, write_whole

MANIFEST = ".written.json"  # so that a later report can clear away this one's files, and no others
_OURS = (
    *(MANIFEST, "result.json", "report.html", "shift_plan.csv", "shift_plan.xlsx", "setpoints.csv"),
    *("elements.csv", "violations.csv", "binding.csv", "res_*.csv", "*.res_*.csv"),
)
_CURE = "Give a folder that you may write to."


def check_folder(folder: FilePath, inputs: Iterable[FilePath] = ()) -> None:
    """Raises if a report could not go there, or would take the place of an input. It leaves no trace."""
    with _made(folder, keep=False) as path:
        tempfile.TemporaryFile(dir=path).close()
        read = [as_path(name) for name in inputs if os.path.exists(as_path(name))]
        for file in (file for pattern in _OURS for file in path.glob(pattern) if file.exists()):
            _check_file(file)
            if any(file.samefile(other) for other in read):
                raise InputError(f"The report would overwrite its own input, {file}. Give another folder.")


def write_all(folder: FilePath, files: Mapping[str, bytes]) -> None:
    """Every file is written under a draft name first. If one of them fails, the earlier ones come back."""
    with _made(folder, keep=True) as path:
        manifest = json.dumps({name: _digest(data) for name, data in files.items()}).encode()
        changes: dict[Path, bytes | None] = dict.fromkeys(_outdated(path, files))
        for name, data in {**files, MANIFEST: manifest}.items():
            changes[Path(os.path.realpath(path / name))] = data  # a link stays a link
        _swap(changes)


def _swap(changes: Mapping[Path, bytes | None]) -> None:
    drafts, backups = ({file: file.parent / f".{uuid.uuid4().hex}.tmp" for file in changes} for _ in range(2))
    earlier, touched = {file for file in changes if file.exists()}, []
    try:
        for file, data in changes.items():
            if data is not None:
                _draft(file, drafts[file], data)
            if file in earlier:
                _check_file(file)
                shutil.copy2(file, backups[file])
            if file in earlier and data is not None:
                shutil.copymode(file, drafts[file])
        for file, data in changes.items():
            touched.append(file)
            file.unlink() if data is None else os.replace(drafts[file], file)
    except BaseException:
        for file in touched:
            with contextlib.suppress(OSError):  # the one that could not be replaced is as it was
                os.replace(backups[file], file) if file in earlier else file.unlink()
        raise
    finally:
        for spare in (*drafts.values(), *backups.values()):
            with contextlib.suppress(OSError):
                spare.unlink()


def _draft(file: Path, draft: Path, data: bytes) -> None:
    try:
        write_whole(draft, data)
    except InputError as error:
        raise InputError(str(error).replace(str(draft), str(file))) from None


def _check_file(file: Path) -> None:
    if not (file.is_file() and os.access(file, os.W_OK)):
        raise InputError(f"{file} is read-only or no plain file. Move it, or give another folder.")


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _outdated(path: Path, files: Mapping[str, bytes]) -> list[Path]:
    """What an earlier report wrote, this one does not, and nobody has changed since."""
    try:
        written = dict(json.loads((path / MANIFEST).read_bytes()))
    except (OSError, ValueError, TypeError):
        return []
    return [
        file
        for file in path.glob("*.csv")
        if file.name in written.keys() - files.keys()
        and file.is_file()
        and written[file.name] == _digest(file.read_bytes())
    ]


@contextlib.contextmanager
def _made(folder: FilePath, *, keep: bool) -> Iterator[Path]:
    """The folder, made if need be. What was made goes again after a failure, or always without `keep`."""
    if folder == "":
        raise InputError(f"The folder's name is empty. {_CURE}")
    path, done = as_path(folder), False
    new = [part for part in (path, *path.parents) if not os.path.lexists(part)]
    try:
        if os.path.lexists(path) and not path.is_dir():
            raise InputError(f"{folder} is a file, not a folder. {_CURE}")
        path.mkdir(parents=True, exist_ok=True)
        yield path
        done = True
    except OSError as error:
        raise InputError(f"{folder} cannot be written: {error.strerror or error}. {_CURE}") from None
    finally:
        for part in () if done and keep else new:
            with contextlib.suppress(OSError):
                part.rmdir()
