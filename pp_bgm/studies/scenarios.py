"""Independent cases, side by side on any executor."""

import logging
import pickle
import warnings
from collections.abc import Callable, Hashable, Iterable, Mapping
from concurrent.futures import Executor, Future, as_completed
from copy import deepcopy
from typing import Any, TypeAlias

import pandas as pd
from pandapipes.multinet.multinet import MultiNet
from tqdm import tqdm
from typing_extensions import Unpack

from pp_bgm import networks
from pp_bgm.api.arguments import ScenarioOptions
from pp_bgm.api.result import Result
from pp_bgm.api.run import run_dispatch
from pp_bgm.case.errors import DispatchWarning, InputError
from pp_bgm.studies.rolling.run import run_rolling

Scenario: TypeAlias = MultiNet | str | tuple[MultiNet | str, Mapping[str, Any]]
_FIGURES = ("cost_eur", "curtailment_mwh", "co2_t")


class Scenarios(dict[Any, Result | BaseException]):
    """By name or position, each scenario's Result, or the error that it raised."""

    @property
    def results(self) -> dict[Any, Result]:
        return {name: own for name, own in self.items() if isinstance(own, Result)}

    @property
    def errors(self) -> dict[Any, BaseException]:
        return {name: own for name, own in self.items() if not isinstance(own, Result)}

    @property
    def table(self) -> pd.DataFrame:
        """A row for each scenario."""
        rows = [
            {**{name: getattr(own, name) for name in _FIGURES}, "verified": own.verified, "error": ""}
            if isinstance(own, Result)
            else {"verified": False, "error": f"{type(own).__name__}: {own}"}
            for own in self.values()
        ]
        return pd.DataFrame(rows, pd.Index(list(self), name="scenario"), [*_FIGURES, "verified", "error"])


def run_scenarios(
    cases: Iterable[Scenario] | Mapping[Any, Scenario],
    executor: Executor | None = None,
    *,
    rolling: bool = False,
    progress: bool = True,
    **options: Unpack[ScenarioOptions],
) -> Scenarios:
    """Dispatches each case on a copy. One that fails gives its error, and the others their results.

    :param cases: a list, or a dict by name. Each is a multinet, a bundled case's name, or a pair of such a
        case and a dict of its own options
    :param executor: any `concurrent.futures` executor; without one they run here, in turn
    :param rolling: calls `run_rolling` for each, instead of `run_dispatch`
    :param progress: shows a progress bar on standard error
    :param options: for every scenario
    """
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(
            f"executor is a {type(executor).__name__}. Give a concurrent.futures executor; "
            "for Dask that is client.get_executor()."
        )
    tasks = _tasks(cases, options)
    found = Scenarios.fromkeys(tasks)
    run = run_rolling if rolling else run_dispatch
    outcomes = _in_turn(run, tasks) if executor is None else _side_by_side(run, tasks, executor)
    level = logging.root.manager.disable
    try:  # threads that each silence the libraries for a while may restore each other's silence
        with warnings.catch_warnings():
            found.update(tqdm(outcomes, "scenarios", len(tasks), disable=not progress, unit="case"))
    finally:
        logging.disable(level)
    scenarios = Scenarios(found)
    _warn(scenarios)
    return scenarios


Tasks = dict[Any, tuple[MultiNet | str, dict[str, Any]]]
Ended = tuple[Hashable, Result | Exception]


def _tasks(cases: Any, shared: Mapping[str, Any]) -> Tasks:
    if isinstance(cases, str) or not isinstance(cases, Iterable) or hasattr(cases, "nets"):
        raise InputError(f"cases is one {type(cases).__name__}. Give a list of cases, or a dict by name.")
    tasks: Tasks = {}
    for name, given in cases.items() if isinstance(cases, Mapping) else enumerate(cases):
        case, own = given if isinstance(given, tuple) and len(given) == 2 else (given, {})
        if not isinstance(own, Mapping):
            raise InputError(f"The options of scenario {name!r} are a {type(own).__name__}. Give a dict.")
        tasks[name] = case, {**shared, **own, "progress": False}
    folders = [str(own["checkpoint"]) for _, own in tasks.values() if own.get("checkpoint") is not None]
    if len(set(folders)) < len(folders):
        raise InputError(
            'Scenarios share a checkpoint. Give each its own, as in (mn, {"checkpoint": "mild"}).'
        )
    return tasks


def _in_turn(run: Callable[..., Result], tasks: Tasks) -> Iterable[Ended]:
    return ((name, _outcome(run, *task)) for name, task in tasks.items())


def _side_by_side(run: Callable[..., Result], tasks: Tasks, executor: Executor) -> Iterable[Ended]:
    names: dict[Future, Hashable] = {}
    try:
        for name, task in tasks.items():
            try:
                names[executor.submit(_Task(run, *task))] = name
            except Exception as error:  # it does not pickle, or the pool is broken
                yield name, error
        for future in as_completed(names):
            try:
                yield names[future], future.result()
            except Exception as error:  # its worker died, or it was cancelled
                yield names[future], error
    finally:
        for future in names:
            future.cancel()


class _Task:
    """Opaque to Dask, which would take a multinet among the arguments for a dict and rebuild it as one."""

    def __init__(self, run: Callable[..., Result], case: MultiNet | str, options: dict[str, Any]) -> None:
        self.arguments = run, case, options

    def __call__(self) -> Result | Exception:
        outcome = _outcome(*self.arguments)
        if isinstance(outcome, Exception):
            try:
                pickle.loads(pickle.dumps(outcome))
            except Exception:  # an error that cannot come back would break a whole process pool
                return RuntimeError(f"{type(outcome).__name__}: {outcome}")
        return outcome


def _outcome(run: Callable[..., Result], case: MultiNet | str, options: dict[str, Any]) -> Result | Exception:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DispatchWarning)  # each result keeps its own
            return run(networks.load(case) if isinstance(case, str) else deepcopy(case), **options)
    except Exception as error:
        return error


def _warn(scenarios: Scenarios) -> None:
    kinds = {
        "failed": list(scenarios.errors),
        "are not verified": [name for name, own in scenarios.results.items() if not own.verified],
    }
    for kind, names in kinds.items():
        if names:
            text = f"{len(names)} of {len(scenarios)} scenarios {kind}: {', '.join(map(repr, names[:10]))}."
            warnings.warn(text, DispatchWarning, stacklevel=3)
