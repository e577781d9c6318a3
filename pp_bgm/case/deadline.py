"""Lets a time limit end a long calculation that knows nothing of it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_CHECK: ContextVar[Callable[[], None] | None] = ContextVar("check", default=None)


@contextmanager
def watched(check: Callable[[], None] | None) -> Iterator[None]:
    """Within it, `check` is called often, and may raise."""
    token = _CHECK.set(check)
    try:
        yield
    finally:
        _CHECK.reset(token)


def look_at_the_clock() -> None:
    if (check := _CHECK.get()) is not None:
        check()
