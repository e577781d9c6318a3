"""Where the user's limits and a callback's constraints lie in a program, and for what time each stands."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pp_bgm.algebra.multipliers import Sides
from pp_bgm.algebra.program import Program
from pp_bgm.case.arrays import Bools, Floats, Ints
from pp_bgm.case.grids import TINY_H
from pp_bgm.model.heat.steering import SHED
from pp_bgm.model.ledger import Limit
from pp_bgm.model.ramps import JUMP
from pp_bgm.search.advice import CALLBACK
from pp_bgm.search.binding.pressed import Pressed
from pp_bgm.search.job import Solved

# Balances and continuity are stated like limits, but no column widens them.
_BALANCES = ("power shortage", "power surplus", "heat shortage", "heat surplus")
_NO_COLUMNS = ("", "initial_state", "soc_percent", "qext_w", JUMP, *_BALANCES)
_OF_THE_WATER = ("temperature_limit", "hydraulic_limit")


def _closed(limit: Limit, at: Ints) -> tuple[Limit, Ints]:
    """In a cycle the last row may also stand for the first instant. The two then share its multiplier."""
    at, share, rows = at.copy(), np.ones(at.shape), at[:, 0] < 0
    at[rows, 0] = at[rows, -1]
    share[rows, 0] = share[rows, -1] = 0.5
    return replace(limit, label=replace(limit.label, share=share)), at


class Marks:
    """A position counts the program's rows and then its variables. It is -1 for an entry that is left out."""

    def __init__(self, solved: Solved, program: Program, *, controls: bool) -> None:
        self._solved, self._program, ledger = solved, program, solved.built.ledger
        self._rows, model = len(program.row_low), ledger.model
        self.limiting = np.zeros((2, self._rows + len(program.low)), bool)
        self.limiting[:, model.row_count : self._rows] = True
        self._blocks: list[tuple[str, Limit, Ints]] = []
        for name, limit in (ledger.limits | (self._controls() if controls else {})).items():
            if limit.on_variables and name in model.variables:
                self._add(name, limit, self._rows + model.positions(name), self._untouched(name))
            elif not limit.on_variables and name in model.constraints:
                rows = model.constraints[name]
                at = np.full(rows.kept.shape, -1)
                at[rows.kept] = np.arange(rows.at.start, rows.at.stop)
                if (
                    name in _OF_THE_WATER
                    and ledger.plan.start is None
                    and not ledger.plan.shapes.heat_stepped
                ):
                    limit, at = _closed(limit, at)
                self._add(name, limit, at, np.array([at >= 0, at >= 0]))

    def _controls(self) -> dict[str, Limit]:
        """Their unknowns' bounds are the same limits as those on the coefficients between them."""
        ledger, block, found = self._solved.built.ledger, self._solved.built.heat, {}
        for name, control in ({} if block is None else block.steering.controls).items():
            if name != SHED and (limit := ledger.limits.get(f"{name}_range")) is not None:
                t_h, until_h = control.t_h, None
                if (setting := ledger.case.setting) is not None:  # each holds for its row of set points
                    row = setting.edges_h.searchsorted(t_h - TINY_H)
                    t_h, until_h = setting.edges_h[(row - 1).clip(0)], setting.edges_h[row]
                found[name] = Limit(limit.label, t_h, True, until_h)
        return found

    def _untouched(self, name: str) -> Bools:
        """The sides of some variables that are their own bounds: no trust region's, and no start's."""
        model, program = self._solved.built.ledger.model, self._program
        (low, high), at = model.variables[name].stated, model.positions(name)
        found = np.array([program.low[at] <= low, program.high[at] >= high])
        if self._solved.plan.start is not None:
            found[:, :, 0] &= low[:, 0] < high[:, 0]
        return found

    def _add(self, name: str, limit: Limit, at: Ints, stated: Bools) -> None:
        label = limit.label
        for side, column in enumerate((label.low, label.high)):
            if not isinstance(column, str) or column not in _NO_COLUMNS:
                self.limiting[side, at[stated[side] & (np.asarray(label.share) > 0)]] = True
        self._blocks.append((name, limit, at))

    def pressed(self, sides: Sides) -> Iterator[Pressed]:
        """Each row and side that binds at some time, in the unit of its rows times `Label.per`."""
        active = np.pad(self.limiting & sides.binds, ((0, 0), (0, 1)))
        for name, limit, at in self._blocks:
            if not (binds := active[:, at]).any():
                continue
            label, (start_h, end_h) = limit.label, self._stretches(limit, at.shape)
            per = np.broadcast_to(np.where(np.isfinite(label.per), label.per, 1.0), at.shape)
            factor = per * label.share
            units, details, *columns = (
                np.broadcast_to(text, len(at)) for text in (label.unit, label.detail, label.low, label.high)
            )
            for side, row in np.argwhere(binds.any(axis=2)).tolist():
                when = binds[side, row]
                yield Pressed(
                    table=str(label.who.table[row]),
                    index=int(label.who.index[row]),
                    column=str(columns[side][row]),
                    unit=str(units[row]),
                    start_h=start_h[row],
                    end_h=end_h[row],
                    saving_eur=np.where(when, sides.saving[side, at[row]] * factor[row], 0),
                    binds=when,
                    size=float((sides.size[at[row]] / per[row])[when].max()),
                    detail=str(details[row]),
                    block=name,
                    bound=sides.bounds[side, at[row]],
                )
        yield from self._of_the_callback(sides)

    def _stretches(self, limit: Limit, shape: tuple[int, ...]) -> tuple[Floats, Floats]:
        """Entries share each interval alike if they belong to one, and else reach halfway to the next."""
        t_h, plan = np.broadcast_to(limit.t_h, shape), self._solved.plan
        if limit.until_h is not None:
            return t_h, np.broadcast_to(limit.until_h, shape)
        return self._between(t_h[0], [plan.time.edges_h, plan.shapes.heat_edges_h], shape)

    def _between(self, t_h: Floats, grids: list[Floats], shape: tuple[int, ...]) -> tuple[Floats, Floats]:
        hours = grids[0][-1]
        if t_h[0] == hours:  # an end's
            return np.full(shape, hours), np.full(shape, hours)
        ends_h = np.concatenate([[0], (t_h[1:] + t_h[:-1]) / 2, [hours]])
        for edges_h in grids:
            each, left = divmod(len(t_h), len(edges_h) - 1)
            if not left and len(t_h):
                within = t_h.reshape(-1, each)
                if ((within >= edges_h[:-1, None] - TINY_H) & (within <= edges_h[1:, None] + TINY_H)).all():
                    ends_h = np.interp(np.arange(len(t_h) + 1) / each, np.arange(len(edges_h)), edges_h)
                    break
        return np.broadcast_to(ends_h[:-1], shape), np.broadcast_to(ends_h[1:], shape)

    def _of_the_callback(self, sides: Sides) -> Iterator[Pressed]:
        """A Constraint's entries are widened together. Each lasts as long as the variables that it reads."""
        form, first = self._solved.form, self._solved.built.ledger.model.row_count
        at = first + np.flatnonzero(sides.binds[:, first : self._rows].any(axis=0))
        if form is None or not len(at):
            return
        rows, spans_h = self._program.rows.take(at), self._variables_h()
        reads = abs(rows.slopes(np.ones(len(self._program.low)))).tocsr()
        for number, position in enumerate(at.tolist()):
            read = spans_h[:, reads.indices[reads.indptr[number] : reads.indptr[number + 1]]]
            start_h, end_h = np.fmin.reduce(read[0], initial=np.inf), np.fmax.reduce(read[1], initial=-np.inf)
            if start_h > end_h:
                start_h, end_h = 0.0, self._solved.plan.time.edges_h[-1]
            entry = form.compiled_rows[position]
            saving = sides.saving[:, position].sum(keepdims=True)
            found = Pressed(
                *(CALLBACK, -1, entry.parent_component().name, "", np.array([start_h]), np.array([end_h])),
                *(saving, np.ones(1, bool), float(sides.size[position])),
            )
            yield found if entry.index() is None else replace(found, detail=entry.name)

    def _variables_h(self) -> Floats:
        """From when to when each variable holds; NaN where that is not known."""
        ledger, block = self._solved.built.ledger, self._solved.built.heat
        spans_h, grids = np.full((2, len(self._program.low)), np.nan), [ledger.time.edges_h]
        bases = [ledger.time, ledger.time.continuous, *([] if block is None else [block.time])]
        instants = {basis.size: basis.even_t_h for basis in reversed(bases)}
        instants.setdefault(ledger.time.intervals, ledger.time.middles_h)
        marked = {name: limit.t_h for name, limit in self._controls().items()}
        marked |= {
            f"{name.removesuffix('_content')}_e_mwh": limit.t_h[0]
            for name, limit in ledger.limits.items()
            if name.endswith("_content")
        }
        grids.append(ledger.plan.shapes.heat_edges_h)
        for name, variables in ledger.model.variables.items():
            shape = variables.low.shape
            if len(shape) == 2 and (t_h := marked.get(name, instants.get(shape[1]))) is not None:
                spans_h[:, variables.at] = np.reshape(self._between(t_h, grids, shape), (2, -1))
        return spans_h
