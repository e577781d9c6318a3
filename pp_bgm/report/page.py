"""A result as one HTML page, which needs no other file, no network and no script."""

import base64
import io
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from html import escape
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure

from pp_bgm import __version__
from pp_bgm.report import chp, maps, stacks, style, summary, water
from pp_bgm.report.scene import Scene, one_line

_MOST_ROWS, _MOST_CHPS, _MOST_NETS = 20, 6, 6
_MAP_IN = (9.5, 5.5)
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
.good, .bad { padding: .6rem 1rem; font-weight: 600; border-left: 5px solid; }
.good { background: #e8f5ec; border-color: #117733; }
.bad { background: #fdecea; border-color: #cc3311; }
footer { margin-top: 2rem; color: #666; font-size: .85rem; }
"""


def page(scene: Scene, title: str) -> str:
    result = scene.result
    rows = summary.figures(result) | summary.reliability_lines(result)
    verdict = summary.verdict(result)
    parts = [
        f'<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n{_tag("title", title)}',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        '<link rel="icon" href="data:,">',
        f"<style>{_CSS}</style>\n</head>\n<body>",
        _tag("h1", title),
        _tag(
            "p",
            verdict[0].upper() + verdict[1:] + ".",
            ' class="good"' if result.verified else ' class="bad"',
        ),
        "<table>",
        *(f"<tr>{_tag('th', label)}{_tag('td', text)}</tr>" for label, text in rows.items()),
        "</table>",
        *_listing("Warnings", result.warnings),
        *_violations(scene),
        *_pictures(scene),
        *_costs(scene),
        *_listing("Assumptions", result.assumptions),
        _tag("footer", f"Made by pp_bgm {__version__}."),
        "</body>\n</html>\n",
    ]
    return "\n".join(parts)


def _tag(name: str, text: object, attributes: str = "") -> str:
    return f"<{name}{attributes}>{escape(one_line(text))}</{name}>"


def _listing(heading: str, texts: Sequence[str]) -> list[str]:
    return [_tag("h2", heading), "<ul>", *(_tag("li", text) for text in texts), "</ul>"] if texts else []


def _table(heading: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> list[str]:
    lines = [
        "".join(_tag("th", cell) for cell in header),
        *("".join(_tag("td", c) for c in row) for row in rows),
    ]
    return [
        _tag("h2", heading),
        '<table class="numbers">',
        *(f"<tr>{line}</tr>" for line in lines),
        "</table>",
    ]


def _violations(scene: Scene) -> list[str]:
    found = scene.result.violations
    rows = [
        (
            scene.label(row["table"], row["index"]) if row["table"] else "the whole case",
            row["limit"] + (" (unavoidable)" if row["unavoidable"] else ""),
            *map(summary.instant_text, (row["start"], row["end"])),
            f"{row['size']:.3g} {row['unit']}",
        )
        for row in found.head(_MOST_ROWS).to_dict("records")
    ]
    more = [_tag("p", f"violations.csv has all {len(found)}.")] if len(found) > _MOST_ROWS else []
    return _table("Violations", ("element", "limit", "from", "to", "by"), rows) + more if rows else []


def _costs(scene: Scene) -> list[str]:
    costs = scene.result.costs.sort_values(key=abs, ascending=False)
    shown = costs[abs(costs) >= 0.005].head(_MOST_ROWS)
    rows = [(scene.label(*key), f"{eur:,.2f}") for key, eur in shown.items()]
    if abs(rest := costs.sum() - shown.sum()) >= 0.005:
        rows.append(("all others, which elements.csv lists", f"{rest:,.2f}"))
    return _table("Costs", ("element", "€"), [*rows, ("total", f"{costs.sum():,.2f}")])


def _pictures(scene: Scene) -> Iterator[str]:
    case = scene.case
    if case.power.name or any(kind.trades for kind, _ in case.typed_plants):
        yield _tag("h2", "Power")
        yield _picture(scene, stacks.draw_power)
    if case.power.name:
        yield _picture(scene, maps.draw_power_map, _busiest(scene), size=_MAP_IN)
    chps = case.plants["chp"].index if "chp" in case.plants else ()
    for index in chps[:_MOST_CHPS]:
        yield _picture(scene, chp.draw_chp, index)
    for name in scene.heat_nets[:_MOST_NETS]:
        yield from _heat_pictures(scene, name)
    if case.heat is not None:
        if len(scene.heat_nets) > 1:
            yield _tag("h2", "All heat nets")
        yield _picture(scene, stacks.draw_stored)
    if len(chps) > _MOST_CHPS or len(scene.heat_nets) > _MOST_NETS:
        yield _tag(
            "p", f"At most {_MOST_CHPS} CHP units and {_MOST_NETS} heat nets are shown. bgm.plot draws any."
        )


def _heat_pictures(scene: Scene, name: str) -> Iterator[str]:
    net, heat = name if len(scene.heat_nets) > 1 else None, scene.heat
    yield _tag("h2", "Heat" if net is None else f"Heat in {net}")
    yield _picture(scene, stacks.draw_heat, net)
    yield _picture(scene, water.draw_temperatures, "supply", net)
    if (scene.in_net(heat.nodes, name) & ~heat.nodes.supply & ~heat.nodes.outside).any():
        yield _picture(scene, water.draw_temperatures, "return", net)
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
    """As an SVG image of its own, whose text the browser sets, so that any alphabet shows."""
    svg = io.BytesIO()
    settings = {"svg.fonttype": "none", "svg.hashsalt": "pp_bgm"}
    with matplotlib.style.context(["default", settings]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(size, layout="constrained")
        draw(scene, ax := figure.add_subplot(), *options)
        figure.savefig(svg, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    about = escape(ax.get_title("left").replace(r"\$", "$"))
    return f'<img alt="{about}" src="data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}">'
