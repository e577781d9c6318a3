"""The program of a search's last solve, under the names that a callback knows."""

from dataclasses import replace
from typing import Any

import numpy as np

from pp_bgm.algebra.packed import NamedProgram, PackedProgram
from pp_bgm.search.job import Solved


def final_program(solved: Solved) -> PackedProgram | None:
    if solved.stated is None:
        return None
    (program, point), model, form = solved.stated, solved.built.ledger.model, solved.form
    variables: dict[str, Any] = {
        name: (block.at.start, np.ones(block.low.shape, bool)) for name, block in model.variables.items()
    }
    rows: dict[str, Any] = {name: (block.at.start, block.kept) for name, block in model.constraints.items()}
    if form is not None:
        _add(variables, dict(enumerate(form.variables)), model.size)
        _add(rows, form.compiled_rows, model.row_count)
    unbooked = float(program.cost(point.x)[0]) - solved.cost_eur
    bare = replace(program, rows=replace(program.rows), cost=replace(program.cost))  # without their caches
    return NamedProgram(bare, point.x, variables, rows, unbooked).packed()


def _add(layout: dict[str, Any], entries: dict[int, Any], first: int) -> None:
    """A callback's entries, which lie from `first` on."""
    ours = set(layout)
    for at, entry in entries.items():
        if at >= first:
            name, key = entry.parent_component().name, entry.index()
            plain = all(
                type(part) in (int, float, str) for part in (key if isinstance(key, tuple) else [key])
            )
            layout.setdefault(name + "_" * (name in ours), {})[key if plain or key is None else str(key)] = at
