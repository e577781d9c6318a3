"""A result as CSV files, in which a name is never a formula."""

import re
from urllib.parse import quote

import pandas as pd

from pp_bgm.case.naming import one_line
from pp_bgm.case.reserve import RESERVE
from pp_bgm.case.state import split_key
from pp_bgm.case.time import Duration
from pp_bgm.report.scene import Scene
from pp_bgm.report.shift_plan import ShiftPlan
from pp_bgm.report.workbook import plan_workbook

# Where a cell may begin, also for a spreadsheet that splits at semicolons.
_FORMULA = re.compile(r"""(^|;)(?=[ "]*[=+\-@])""")


def inert(text: object) -> str:
    return _FORMULA.sub(r"\1'", one_line(text))


def csv_files(scene: Scene, step: Duration) -> dict[str, bytes]:
    tables: dict[str, list[pd.DataFrame]] = {}
    for key in scene.result.keys():  # noqa: SIM118
        table, _, column = key.rpartition(".")
        tables.setdefault(table, []).append(scene.result.mean(key, step).add_prefix(f"{column}."))
    files = {"elements.csv": _csv(elements(scene)), "violations.csv": _csv(scene.result.violations)}
    files["binding.csv"] = _csv(scene.result.binding)
    for table, frames in tables.items():
        means = pd.concat(frames, axis=1).round(9) + 0.0  # no -0, and no round-off of the solver's
        files[_file_name(table, files)] = _csv(means.rename_axis("time").reset_index())
    return files


def plan_files(plan: ShiftPlan) -> dict[str, bytes]:
    """The plan for people, its set points as `simulate` reads them, and its offers and bids."""
    hours = (plan.edges[1:] - plan.edges[:-1]) / pd.Timedelta(hours=1)
    columns = {plan.heading(own): own.values.round(6) + 0.0 for own in plan.columns}
    files = {"shift_plan.csv": _csv(pd.DataFrame({"time": plan.edges[:-1], "length (h)": hours} | columns))}
    if plan.setting is not None:
        files["setpoints.csv"] = _csv(plan.scene.result.setpoints().rename_axis("time").reset_index())
    result, plants = plan.scene.result, plan.scene.case.plants
    if RESERVE in plants:
        files["offers.csv"] = _csv(_named_offers(plan.scene))
    if "market" in plants:
        bids = (result.bids().round(9) + 0.0).rename(columns="market {} (MWh)".format)
        files["bids.csv"] = _csv(bids.rename_axis("time").reset_index())
    return files | {"shift_plan.xlsx": plan_workbook(plan)}


def _named_offers(scene: Scene) -> pd.DataFrame:
    offers, products = scene.result.offers(), scene.case.plants[RESERVE]
    directions = dict(zip(products.index, (own.direction for own in products.details), strict=True))
    offers.insert(1, "name", [scene.name(RESERVE, index) for index in offers["reserve"]])
    offers.insert(2, "direction", offers["reserve"].map(directions))
    return offers


def elements(scene: Scene) -> pd.DataFrame:
    """Every element of the result with its name, and its totals where it has some."""
    keys = scene.result.keys()
    found = dict.fromkeys((split_key(key)[0], i) for key in keys for i in scene.schedule[key].labels.tolist())
    frame = pd.DataFrame([(*key, scene.name(*key)) for key in found], columns=["table", "index", "name"])
    for totals in (scene.result.costs, scene.result.heat_loss_mwh):
        known = totals.to_dict()
        frame[totals.name] = [known.get(key, float("nan")) for key in found]
    return frame


def _file_name(table: str, taken: dict[str, bytes]) -> str:
    """A net's name may hold anything, and two may differ only in case, which some disks do not tell apart."""
    net, dot, own = table.rpartition(".")
    stem = quote(one_line(net), safe="")[:100].lstrip(".")
    while (name := f"{stem}{dot}{own}.csv").lower() in map(str.lower, taken):
        stem += "_"
    return name


def _csv(frame: pd.DataFrame) -> bytes:
    """With the mark that tells Excel of UTF-8. Elapsed time is in hours."""
    columns = {}
    for name, values in frame.items():
        if values.dtype.kind == "m":
            columns[f"{name}_h"] = values / pd.Timedelta(hours=1)
        else:
            columns[inert(name)] = values.map(inert) if values.dtype == object else values
    return (
        pd.DataFrame(columns)
        .to_csv(index=False, float_format="%.10g", lineterminator="\n")
        .encode("utf-8-sig")
    )
