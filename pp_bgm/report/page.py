"""A result as one HTML page, which needs no other file, no network and no script."""

import base64
import io
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from html import escape
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure

from pp_bgm import __version__
from pp_bgm.case.reserve import PRICE, RESERVE
from pp_bgm.report import (
    chp,
    grid_limits,
    maps,
    plan_table,
    pressures,
    prices,
    reserve,
    stacks,
    style,
    summary,
    water,
)
from pp_bgm.report.markup import tag
from pp_bgm.report.scene import Scene
from pp_bgm.report.shift_plan import ShiftPlan

_MOST_ROWS, _MOST_CHPS, _MOST_NETS, _MOST_OFFERS = 20, 6, 6, 48
_MAP_IN, _STACK_IN, _PRICES_IN = (9.5, 5.5), 3.4, 1.9
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_CSS = """
body { font: 16px/1.45 system-ui, sans-serif; color: #222; background: #fff; max-width: 60rem;
       margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #ddd; }
img { display: block; width: 100%; height: auto; margin: 1.2rem 0; break-inside: avoid; }
table { border-collapse: collapse; margin: 1rem 0; }
th, td { text-align: left; vertical-align: top;
         padding: .2rem 1.2rem .2rem 0; border-bottom: 1px solid #eee; }
th { overflow-wrap: normal; }
.numbers :is(th, td):last-child { text-align: right; font-variant-numeric: tabular-nums;
                               white-space: nowrap; }
.wide { overflow-x: auto; overflow-wrap: normal; }
.good, .bad { padding: .6rem 1rem; font-weight: 600; border-left: 5px solid; }
.good { background: #e8f5ec; border-color: #117733; }
.bad { background: #fdecea; border-color: #cc3311; }
footer { margin-top: 2rem; color: #666; font-size: .85rem; }
"""


def page(plan: ShiftPlan, title: str) -> str:
    scene, result = plan.scene, plan.scene.result
    rows = summary.figures(result) | summary.reliability_lines(result)
    verdict = summary.verdict(result)
    parts = [
        f'<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n{tag("title", title)}',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        '<link rel="icon" href="data:,">',
        f"<style>{_CSS}{plan_table.CSS}</style>\n</head>\n<body>",
        tag("h1", title),
        tag(
            "p",
            verdict[0].upper()
            + verdict[1:]
            + "."
            + " Mind the warnings below the plan." * bool(result.warnings),
            ' class="good"' if result.verified else ' class="bad"',
        ),
        *plan_table.plan_table(plan),
        tag("h2", "Summary"),
        "<table>",
        *(f"<tr>{tag('th', label)}{tag('td', text)}</tr>" for label, text in rows.items()),
        "</table>",
        *_listing("Warnings", result.warnings),
        *_violations(scene),
        *_binding(scene),
        *_pictures(scene),
        *_reserve(scene),
        *_costs(scene),
        *_listing("Assumptions", result.assumptions),
        tag("footer", f"Made by pp_bgm {__version__}."),
        "</body>\n</html>\n",
    ]
    return "\n".join(parts)


def _listing(heading: str, texts: Sequence[str]) -> list[str]:
    return [tag("h2", heading), "<ul>", *(tag("li", text) for text in texts), "</ul>"] if texts else []


def _table(heading: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> list[str]:
    lines = [
        "".join(tag("th", cell) for cell in header),
        *("".join(tag("td", c) for c in row) for row in rows),
    ]
    return [
        tag("h2", heading),
        '<table class="numbers">',
        *(f"<tr>{line}</tr>" for line in lines),
        "</table>",
    ]


def _violations(scene: Scene) -> list[str]:
    found = scene.result.violations
    rows = [
        (
            scene.label(row["table"], row["index"]) if row["table"] else "the whole case",
            scene.case.names.text(row["limit"]) + (" (unavoidable)" if row["unavoidable"] else ""),
            *map(summary.instant_text, (row["start"], row["end"])),
            f"{row['size']:.3g} {row['unit']}",
        )
        for row in found.head(_MOST_ROWS).to_dict("records")
    ]
    more = [tag("p", f"violations.csv has all {len(found)}.")] if len(found) > _MOST_ROWS else []
    return _table("Violations", ("element", "limit", "from", "to", "by"), rows) + more if rows else []


def _binding(scene: Scene) -> list[str]:
    found = scene.result.binding
    rows = [
        (
            scene.label(row["table"], row["index"]) if row["index"] != -1 else _whose(scene, row["table"]),
            row["column"],
            *map(summary.instant_text, (row["start"], row["end"])),
            f"{row['hours']:,.1f}",
            "not known" if np.isnan(row["worth_eur"]) else f"{row['worth_eur']:,.2f} {row['unit']}",
        )
        for row in found.head(_MOST_ROWS).to_dict("records")
    ]
    notes = [*found.attrs["notes"], *[f"binding.csv has all {len(found)}."] * (len(found) > _MOST_ROWS)]
    header = ("element", "limit", "first", "last", "hours", "one unit more saves")
    heading, *table = _table("Limits that bind", header, rows)
    return [heading, '<div class="wide">', *table, "</div>", *(tag("p", note) for note in notes)] * bool(rows)


def _whose(scene: Scene, table: str) -> str:
    """For a row without an index."""
    return scene.name(table, -1) or table or "the whole case"


def _costs(scene: Scene) -> list[str]:
    costs = scene.result.costs.sort_values(key=abs, ascending=False)
    shown = costs[abs(costs) >= 0.005].head(_MOST_ROWS)
    rows = [(scene.label(*key), f"{eur:,.2f}") for key, eur in shown.items()]
    if abs(rest := costs.sum() - shown.sum()) >= 0.005:
        rows.append(("all others, which elements.csv lists", f"{rest:,.2f}"))
    return _table("Costs", ("element", scene.unit("€")), [*rows, ("total", f"{costs.sum():,.2f}")])


def _reserve(scene: Scene) -> list[str]:
    if RESERVE not in scene.case.plants:
        return []
    offers = scene.result.offers()
    rows = [
        (
            scene.label(RESERVE, row["reserve"]),
            *map(summary.instant_text, (row["start"], row["end"])),
            *(f"{round(row[name], 2) + 0.0:,.2f}" for name in ("p_mw", "sold_mw", PRICE, "earned_eur")),
        )
        for row in offers.sort_values("start", kind="stable")
        .head(_MOST_OFFERS)
        .sort_index()
        .to_dict("records")
    ]
    header = (
        "product",
        "from",
        "to",
        "offered, MW",
        "sold earlier, MW",
        *map(scene.unit, ("€/(MW h)", "earned, €")),
    )
    total = ("total", *[""] * 5, f"{offers['earned_eur'].sum():,.2f}")
    notes = [
        f"offers.csv has all {len(offers)} offers." * (len(offers) > len(rows)),
        reserve.worst_loading(scene),
    ]
    return [
        *_table("Reserve", header, [*rows, total]),
        *(tag("p", note) for note in notes if note),
        _picture(scene, reserve.draw_reserve),
    ]


def _pictures(scene: Scene) -> Iterator[str]:
    case = scene.case
    yield tag("h2", "Who gives and who takes")
    yield _dispatch(scene)
    chps = case.plants["chp"].index if "chp" in case.plants else ()
    if case.power.name or len(chps):
        yield tag("h2", "Power")
    if scene.schedule.in_ac:
        yield _picture(scene, grid_limits.draw_voltages)
    if grid_limits.has_loadings(scene):
        yield _picture(scene, grid_limits.draw_loadings)
    if case.power.name:
        yield _picture(scene, maps.draw_power_map, _busiest(scene), size=_MAP_IN)
    for index in chps[:_MOST_CHPS]:
        yield _picture(scene, chp.draw_chp, index)
    for name in scene.heat_nets[:_MOST_NETS]:
        yield from _heat_pictures(scene, name)
    if case.heat is not None:
        if len(scene.heat_nets) > 1:
            yield tag("h2", "All heat nets")
        yield _picture(scene, stacks.draw_stored)
    if len(chps) > _MOST_CHPS or len(scene.heat_nets) > _MOST_NETS:
        yield tag(
            "p", f"At most {_MOST_CHPS} CHP units and {_MOST_NETS} heat nets are shown. bgm.plot draws any."
        )


def _dispatch(scene: Scene) -> str:
    """Prices, power and heat, one above the other on one time axis."""
    panels: list[tuple[float, Callable[..., None]]] = []
    if prices.has_prices(scene):
        panels.append((_PRICES_IN, prices.draw_prices))
    if scene.case.power.name or scene.traders:
        panels.append((_STACK_IN, stacks.draw_power))
    for name in scene.heat_nets[:_MOST_NETS]:
        panels.append((_STACK_IN, partial(stacks.draw_heat, net=name if len(scene.heat_nets) > 1 else None)))
    return _image(scene, style.SIZE_IN[0], panels)


def _heat_pictures(scene: Scene, name: str) -> Iterator[str]:
    net, heat = name if len(scene.heat_nets) > 1 else None, scene.heat
    yield tag("h2", "Heat" if net is None else f"Heat in {net}")
    yield _picture(scene, water.draw_temperatures, "supply", net)
    if (scene.in_net(heat.nodes, name) & ~heat.nodes.supply & ~heat.nodes.outside).any():
        yield _picture(scene, water.draw_temperatures, "return", net)
    if pressures.has_pressures(scene, net):
        yield _picture(scene, pressures.draw_pressures, net)
    if (heat.branches.table == f"{name}.pipe").any():
        yield _picture(scene, water.draw_pipe, None, net)
    yield _picture(scene, maps.draw_heat_map, None, "supply", net, size=_MAP_IN)


def _busiest(scene: Scene) -> Any:
    """The instant of the highest loading."""
    t_h = np.linspace(0, scene.horizon.hours, 97)
    tracks = [track for key, track in scene.schedule.tracks.items() if key.endswith(".loading_percent")]
    loading = np.nan_to_num(np.vstack([np.zeros(len(t_h)), *(track.at(t_h) for track in tracks)]))
    return scene.horizon.stamp(t_h[loading.max(axis=0).round(3).argmax()])


def _picture(
    scene: Scene, draw: Callable[..., None], *options: object, size: tuple[float, float] = style.SIZE_IN
) -> str:
    return _image(scene, size[0], [(size[1], lambda scene, ax: draw(scene, ax, *options))])


def _image(scene: Scene, width_in: float, panels: Sequence[tuple[float, Callable[..., None]]]) -> str:
    """As an SVG image of its own, whose text the browser sets, so that any alphabet shows."""
    heights_in = [height for height, _ in panels]
    svg = io.BytesIO()
    settings = {"svg.fonttype": "none", "svg.hashsalt": "pp_bgm"}
    with matplotlib.style.context(["default", settings]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure((width_in, sum(heights_in)), layout="constrained")
        axes = figure.subplots(len(panels), height_ratios=heights_in, squeeze=False)[:, 0]
        for ax, (_, draw) in zip(axes, panels, strict=True):
            draw(scene, ax)
        for ax in axes[:-1]:
            ax.set_xlabel("")
        figure.savefig(svg, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    about = escape("; ".join(ax.get_title("left") for ax in axes).replace(r"\$", "$"))
    return f'<img alt="{about}" src="data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}">'
