"""Ctrl-C that works even while compiled code, such as a solver's presolve, does not listen."""

import os
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from pp_bgm.cli.console import flush, say

INTERRUPTED = 130
_GRACE_S = 0.5


@contextmanager
def stopping_promptly() -> Iterator[None]:
    """For work that writes no file: if it goes on after Ctrl-C, the process ends on the spot.

    Python runs a handler only between its own instructions, but writes to the wake-up socket at once.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    pressed, over, stderr = threading.Event(), threading.Event(), sys.stderr
    heard, told = socket.socketpair()
    told.setblocking(False)

    def watch() -> None:
        while not pressed.is_set() and (numbers := heard.recv(16)):
            if signal.SIGINT in numbers:
                pressed.set()
        if not over.wait(_GRACE_S):
            flush(sys.stdout)
            say("Stopped.", stderr)
            os._exit(INTERRUPTED)

    watcher, earlier = threading.Thread(target=watch, daemon=True), signal.set_wakeup_fd(told.fileno())
    try:
        watcher.start()
        yield
    finally:
        over.set()
        signal.set_wakeup_fd(earlier)
        told.shutdown(socket.SHUT_WR)
        watcher.join()
        told.close()
        heard.close()
        if pressed.is_set():  # a library may have swallowed it, or turned it into an ImportError
            raise KeyboardInterrupt
