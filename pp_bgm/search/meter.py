"""Time by phase, the time that is left, and a progress line while the solver works."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from math import inf

from tqdm import tqdm

from pp_bgm.network.compiling import working_s
from pp_bgm.optimize.trust_region import OutOfTime
from pp_bgm.search.tuning import TUNING

_GRACE_SHARE, _GRACE_S = 0.05, 1.0


class Meter:
    def __init__(self, progress: bool = False, limit_s: float = inf) -> None:
        self._limit_s, self._end_s = limit_s, working_s() + limit_s
        self.hurried = False  # something was cut short for the time limit
        self.solver_limit = ""  # HiGHS' words, if another of its limits ended a commitment
        self.seconds: Counter[str] = Counter()
        self.iterations = self.solves = 0
        self._bar = tqdm(
            disable=not progress, leave=False, bar_format="{desc}: {n_fmt} solver steps [{elapsed}]"
        )

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        begun = working_s()
        try:
            yield
        finally:
            self.seconds[name] += working_s() - begun  # type: ignore[assignment]

    @property
    def left_s(self) -> float:
        return self._end_s - working_s()

    @property
    def half_spent(self) -> bool:
        """Time to decide on and off, if there is to be a schedule at all."""
        self.hurried |= (late := self.left_s < TUNING.branching_share * self._limit_s)
        return late

    @contextmanager
    def unlimited(self) -> Iterator[None]:
        end_s, self._end_s = self._end_s, inf
        try:
            yield
        finally:
            self._end_s = end_s

    @property
    def spare_s(self) -> float:
        """What is left beyond two more solves and a verdict, each taken to last as long as all so far."""
        return (1 - _GRACE_SHARE) * self.left_s - 3 * sum(self.seconds.values())

    def check(self, needed_s: float = 0.0) -> None:
        if self.left_s < needed_s:
            self.hurried = True
            raise OutOfTime(
                f"The time_limit of {self._limit_s:g} s ran out before there was a schedule. "
                "Give more time, a shorter window or longer intervals."
            )

    def check_overdue(self) -> None:
        """For work that is already under way, which gets half of the overrun that is promised."""
        self.check(-_GRACE_SHARE * self._limit_s - _GRACE_S)

    def say(self, text: str) -> None:
        self._bar.set_description_str(text)

    def tick(self, count: int = 1) -> None:
        self._bar.update(count)

    def close(self) -> None:
        self._bar.close()
