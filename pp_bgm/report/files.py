"""`write_report`: a result as a folder of files."""

import tempfile
from pathlib import Path

from pandapipes.multinet.multinet import MultiNet

from pp_bgm.api.result import Result
from pp_bgm.api.storage import to_json
from pp_bgm.case.files import FilePath, as_path
from pp_bgm.case.time import Duration
from pp_bgm.report.folder import check_folder, write_all
from pp_bgm.report.page import page
from pp_bgm.report.scene import Scene
from pp_bgm.report.sheets import csv_files, plan_files
from pp_bgm.report.shift_plan import ShiftPlan


def write_report(
    mn: MultiNet, result: Result, folder: FilePath, *, step: Duration = "15min", title: str = "Dispatch"
) -> Path:
    """Writes result.json, the shift plan, CSV files and report.html to a folder; returns the page's path.

    A failure or Ctrl-C leaves the folder as it was.

    :param folder: is made if it does not exist
    :param step: over which the result tables' CSV files give exact means
    :param title: of the page
    """
    check_folder(folder)
    scene = Scene(mn, result)
    plan = ShiftPlan(scene)
    files = csv_files(scene, step) | plan_files(plan) | {"report.html": page(plan, title).encode()}
    with tempfile.TemporaryDirectory() as scratch:
        to_json(result, saved := Path(scratch, "result.json"))
        files[saved.name] = saved.read_bytes()
    write_all(folder, files)
    return as_path(folder) / "report.html"
