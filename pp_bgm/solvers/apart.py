"""A solve in a process of its own, which can be ended at any moment.

IPOPT looks at no clock while it orders and first factorises a program. On a large one that takes minutes.
"""

import os
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from subprocess import PIPE, Popen
from tempfile import TemporaryFile

import numpy as np

from pp_bgm.algebra.program import Outcome, Point, Program
from pp_bgm.case.errors import InputError
from pp_bgm.solvers.effort import Effort, interruptibly
from pp_bgm.solvers.presolve import Presolved

_LARGE = 30_000  # variables, from which IPOPT's start takes longer than that of another Python
_SERVE = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
_READY = b"pp_bgm answers from here on\n"  # Python's start-up and the imports may print before it
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def suits(program: Program) -> bool:
    """Where Python is embedded, `sys.executable` is its host."""
    return len(program.low) > _LARGE and Path(sys.executable or "").name.lower().startswith("python")


def solve(
    back_end: Callable[[Program, Point, Effort], Outcome], program: Program, start: Point, effort: Effort
) -> Outcome:
    def listen(effort: Effort) -> Outcome:
        assert child.stdout is not None
        while (line := child.stdout.readline()) and not line.endswith(_READY):
            pass
        try:
            while (said := pickle.load(child.stdout)) is None:
                effort.go_on()
        except (EOFError, pickle.UnpicklingError):
            return Outcome("stopped", start, f"its process ended with code {child.wait()}")
        if isinstance(said, InputError):
            raise said
        assert isinstance(said, Outcome)
        return said

    with TemporaryFile() as task:
        settings = {
            "tolerance": effort.tolerance,
            "cost_unit": effort.cost_unit,
            "options": dict(effort.options),
        }
        pickle.dump((back_end, program, start, settings, effort.left_s()), task)
        task.seek(0)
        command = [sys.executable, "-c", _SERVE, *map(str, sys.path)]
        with Popen(command, stdin=task, stdout=PIPE, env=os.environ | _ONE_THREAD) as child:
            try:
                return interruptibly(listen, effort)
            finally:
                child.kill()


def serve() -> None:
    """Says None at each iteration, and then the outcome. What the solver prints goes to standard error."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    answers.write(_READY)

    def say(answer: Outcome | InputError | None = None) -> bool:
        pickle.dump(answer, answers)
        answers.flush()
        return True

    np.seterr(all="ignore")
    back_end, program, start, settings, left_s = pickle.load(sys.stdin.buffer)
    effort = Effort(**settings, left_s=lambda: left_s, go_on=say)
    presolved = Presolved(program, start, effort.cost_unit)
    try:
        say(presolved.verdict or presolved.undo(back_end(presolved.program, presolved.start, effort)))
    except InputError as error:
        say(error)
