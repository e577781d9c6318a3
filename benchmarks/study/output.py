"""Where the study's tables and figures go."""

import io
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from PIL import Image

from pp_bgm.report.style import COLOURS, INK

NAMES = {"bgm": "BGM", "finite_difference": "finite difference", "node": "node method", "steady": "steady"}
COLOUR = dict(zip(NAMES.values(), COLOURS, strict=False)) | {
    "characteristics": COLOURS[4],
    "one velocity": COLOURS[7],
    "exact": INK,
    "VF-VT": COLOURS[0],
    "CF-VT": COLOURS[1],
}


@dataclass(frozen=True)
class Output:
    folder: Path

    def table(self, name: str, frame: pd.DataFrame) -> None:
        frame.to_csv(self.folder / f"{name}.csv", index=False)
        print(f"\n{name}\n{frame.to_string(index=False, float_format=_number)}", flush=True)

    def figure(self, name: str, figure: Figure) -> None:
        """With a palette, which makes the file a third as large."""
        drawn = io.BytesIO()
        figure.savefig(drawn, dpi=90)
        image = Image.open(drawn).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
        image.save(self.folder / f"{name}.png", optimize=True)


def _number(value: float) -> str:
    return f"{value:.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def panels(rows: int, columns: int, **sharing: Any) -> tuple[Figure, Any]:
    figure = Figure((10, 0.6 + 2.4 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **sharing)


def label(ax: Any, title: str, x: str, y: str) -> None:
    ax.set_title(title, loc="left", fontsize="medium")
    ax.set(xlabel=x, ylabel=y)
    ax.grid(alpha=0.25)
    ax.spines[["top", "right"]].set_visible(False)


def legend(figure: Figure, ax: Any) -> None:
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=6, frameon=False)
