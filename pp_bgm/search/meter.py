"""Time by phase, and a progress line while the solver works."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter

from tqdm import tqdm


class Meter:
    def __init__(self, progress: bool = False) -> None:
        self.seconds: Counter[str] = Counter()
        self.iterations = self.solves = 0
        self._bar = tqdm(
            disable=not progress, leave=False, bar_format="{desc}: {n_fmt} solver steps [{elapsed}]"
        )

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        begun = perf_counter()
        try:
            yield
        finally:
            self.seconds[name] += perf_counter() - begun  # type: ignore[assignment]

    def say(self, text: str) -> None:
        self._bar.set_description_str(text)

    def tick(self, count: int = 1) -> None:
        self._bar.update(count)

    def close(self) -> None:
        self._bar.close()
