"""Long work says what it is doing. Whether anyone sees that is up to `report.progress`."""

import contextlib
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field


@dataclass(eq=False)
class Stage:
    """A piece of work under way.

    Attributes:
        total: The number of its steps, where that is known.
        minor: A log mentions it only if it takes long.
    """

    title: str
    total: int | None = None
    minor: bool = False
    done: int = 0
    began: float = field(default_factory=time.monotonic)


# What is entered for the length of each stage.
Watcher = Callable[[Stage], contextlib.AbstractContextManager[object]]

WATCHER: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


@contextlib.contextmanager
def stage(title: str, total: int | None = None, minor: bool = False) -> Iterator[Stage]:
    """Name the work in the block, such as "Making features"."""
    current, watch = Stage(title, total, minor), WATCHER.get()
    with watch(current) if watch else contextlib.nullcontext():
        yield current
