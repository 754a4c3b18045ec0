"""Ctrl-C that always arrives.

Python drops a KeyboardInterrupt that is raised in a callback, such as the one that jax gives the
garbage collector. In an import it may be dropped, become an ImportError, or crash an extension.
"""

import _thread
import contextlib
import signal
import sys
import threading
import traceback
from collections.abc import Iterator
from types import FrameType
from typing import Any

_REPEAT_SECONDS = 0.02


@contextlib.contextmanager
def never_lost() -> Iterator[None]:
    """Hold Ctrl-C back until an import is over, and repeat one that a callback dropped.

    A second press does not wait.
    """
    ours = threading.current_thread() is threading.main_thread()
    if not ours or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    timer: threading.Timer | None = None
    repeated = threading.Event()

    def send() -> None:
        repeated.set()
        if hasattr(signal, "pthread_kill"):  # Only a real signal ends a wait.
            signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
        else:
            _thread.interrupt_main()

    def repeat() -> None:
        nonlocal timer
        repeated.clear()
        timer = threading.Timer(_REPEAT_SECONDS, send)
        timer.start()

    def pressed(number: int, frame: FrameType | None) -> None:
        if (timer is None or repeated.is_set()) and _importing(frame):
            return repeat()
        raise KeyboardInterrupt

    def dropped(event: Any) -> None:
        repeat() if event.exc_type is KeyboardInterrupt else hook(event)

    hook, sys.unraisablehook = sys.unraisablehook, dropped
    signal.signal(signal.SIGINT, pressed)
    try:
        yield
    finally:
        if timer:
            timer.cancel()
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if sys.unraisablehook is dropped:
            sys.unraisablehook = hook
    if timer:
        raise KeyboardInterrupt


def _importing(frame: FrameType | None) -> bool:
    return any(each.f_code.co_name == "_find_and_load" for each, _ in traceback.walk_stack(frame))
