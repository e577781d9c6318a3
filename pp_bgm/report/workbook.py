"""The shift plan as an xlsx workbook, in which a name is never a formula."""

import io

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font
from openpyxl.worksheet._write_only import WriteOnlyWorksheet

from pp_bgm.case.naming import one_line
from pp_bgm.report import summary
from pp_bgm.report.shift_plan import ShiftPlan

_MOST_COLUMNS = 16_000  # of a sheet; Excel ends at 16,384


def plan_workbook(plan: ShiftPlan) -> bytes:
    book, times, result = Workbook(write_only=True), _times(plan.edges), plan.scene.result
    for first in range(0, len(plan.columns), _MOST_COLUMNS):
        columns, sheet = plan.columns[first : first + _MOST_COLUMNS], book.create_sheet("Shift plan")
        sheet.freeze_panes, sheet.print_title_rows = "B2", "1:1"
        sheet.sheet_format.defaultColWidth, sheet.row_dimensions[1].height = 19, 48
        sheet.append([_text(sheet, own, head=True) for own in (*times, *map(plan.heading, columns))])
        numbers = [[own.blank if pd.isna(x) else x for x in own.values.round(6) + 0.0] for own in columns]
        for row in zip(*times.values(), *numbers, strict=True):
            sheet.append(row)
    sheet = book.create_sheet("Notes")
    for note in (f"The schedule is {summary.verdict(result)}.", *plan.notes):
        sheet.append([_text(sheet, note)])
    _add_binding(book, result.binding)
    book.save(file := io.BytesIO())
    return file.getvalue()


def _add_binding(book: Workbook, binding: pd.DataFrame) -> None:
    if binding.empty:
        return
    sheet, columns = book.create_sheet("Limits that bind"), {}
    sheet.freeze_panes, sheet.sheet_format.defaultColWidth = "A2", 22
    for name, values in binding.items():
        if values.dtype.kind == "m":
            columns[f"{name}_h"] = list(values / pd.Timedelta(hours=1))
        elif values.dtype.kind == "M":
            columns[str(name)] = list(pd.DatetimeIndex(values).tz_localize(None).to_pydatetime())
        elif values.dtype == object:
            columns[str(name)] = [_text(sheet, one_line(text)) if text else None for text in values]
        else:
            columns[str(name)] = [None if pd.isna(number) else number for number in values]
    sheet.append([_text(sheet, name, head=True) for name in columns])
    for row in (
        *zip(*columns.values(), strict=True),
        (),
        *([_text(sheet, note)] for note in binding.attrs["notes"]),
    ):
        sheet.append(row)


def _text(sheet: WriteOnlyWorksheet, text: str, *, head: bool = False) -> WriteOnlyCell:
    cell = WriteOnlyCell(sheet, text)
    cell.data_type, cell.font, cell.alignment = (
        "s",
        Font(bold=head),
        Alignment(wrap_text=head, vertical="top"),
    )
    return cell


def _times(edges: pd.Index) -> dict[str, list[object]]:
    """Excel knows no zones, so it gets the clock on the wall, and beside it the offset from UTC."""
    starts, hours = edges[:-1], list((edges[1:] - edges[:-1]) / pd.Timedelta(hours=1))
    if not isinstance(starts, pd.DatetimeIndex):
        return {"time_h": list(starts / pd.Timedelta(hours=1)), "length (h)": hours}
    zone = {} if starts.tz is None else {"zone": list(starts.strftime("UTC%z"))}
    return {"time": list(starts.tz_localize(None).to_pydatetime()), **zone, "length (h)": hours}
