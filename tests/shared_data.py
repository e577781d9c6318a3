"""Public data sets that are not ours to ship. Tests that need one skip without it."""

import os
from pathlib import Path

import pytest

ROOT = Path(os.environ.get("PP_BGM_DATA", Path(__file__).parents[2] / "shared" / "data"))


def folder(name):
    if not (ROOT / name).is_dir():
        pytest.skip(f"the data set {name!r} is not in the folder that PP_BGM_DATA names")
    return ROOT / name
