"""Progress on standard error: bars in a terminal, and lines anywhere else."""

import contextlib
import threading
import time
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from jaxstock.progress import WATCHER, Stage

if TYPE_CHECKING:
    from rich.progress import TaskID

# A log gets a line after this many seconds without one.
LONGEST_SILENCE = 4.0
_TICK = 0.2


class Display:
    """Shows stages and epochs. Any thread may report to it.

    A log's first lines wait until the work is well under way, so that a quick command prints only
    its result, and a mistake only its message.
    """

    def __init__(self) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

        self._console = Console(stderr=True, markup=False, highlight=False)
        self._live = self._console.is_interactive and not self._console.is_jupyter
        columns = (TextColumn("{task.description}", markup=False), BarColumn(12))
        self._bars = Progress(
            *columns,
            TimeElapsedColumn(),
            console=self._console,
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
        )
        self._lock = threading.RLock()
        self._stages: dict[Stage, TaskID | None] = {}
        self._seeds: dict[str, TaskID] = {}
        self._named: set[str] = set()
        self._held: list[str] | None = []
        self._whole = Stage("Working")
        self._spoke = time.monotonic()

    @contextlib.contextmanager
    def __call__(self, stage: Stage) -> Iterator[None]:
        with self._lock:
            self._stages[stage] = None
            if not (self._live or stage.minor or stage.title in self._named):
                self._named.add(stage.title)
                (self._say if self._held is None else self._held.append)(f"{stage.title}...")
            elif self._held is None and not self._live:
                # Early, since a long call into a library can keep the ticking thread waiting.
                self._end_silence(LONGEST_SILENCE / 2)
        try:
            yield
        finally:
            with self._lock:
                if (bar := self._stages.pop(stage)) is not None:
                    self._bars.remove_task(bar)
                if not self._stages:
                    self.clear()

    def epoch(self, record: Mapping[str, Any], epochs: int, quality: str, folds: bool) -> None:
        """Every fold and seed gets a bar of its own. `quality` is the name of that figure."""
        fold = f"fold {record['fold'] + 1}, " * folds
        member = f"{record['member']}, " if "member" in record else ""
        who = f"{fold}{member}seed {record['seed']}"
        text = (
            f"{who}, epoch {record['epoch']:>2}: loss {record['loss']:.4f}, "
            f"{quality} {record['quality']:.4f}"
        )
        with self._lock:
            if not self._live:
                self._say(text)
                return
            if who not in self._seeds:
                self._seeds[who] = self._bars.add_task(text, total=epochs)
            self._bars.update(self._seeds[who], description=text, completed=record["epoch"])

    def tick(self) -> None:
        """Draw the bars anew, or end a silence."""
        with self._lock:
            if self._live and self._stages:
                self._draw()
            elif not self._live:
                self._end_silence(LONGEST_SILENCE)

    def under_way(self) -> None:
        with self._lock:
            held, self._held = self._held, None
            for line in held or ():
                self._say(line)

    def clear(self) -> None:
        """Give the terminal back. Each seed leaves the line of its last epoch."""
        with self._lock:
            if self._bars.live.is_started:
                self._bars.stop()
            for task in self._bars.tasks:
                self._bars.remove_task(task.id)
                self._say(task.description)
            self._seeds.clear()

    def _end_silence(self, seconds: float) -> None:
        if time.monotonic() - self._spoke > seconds:
            stage = [self._whole, *self._stages][-1]
            share = f" {stage.done / stage.total:.0%}," if stage.total else ""
            self._say(f"{stage.title}:{share} {time.monotonic() - stage.began:.0f} s")

    def _draw(self) -> None:
        for stage, bar in self._stages.items():
            if bar is None:
                bar = self._stages[stage] = self._bars.add_task(stage.title, total=None)
            self._bars.update(bar, total=stage.total, completed=stage.done)
        self._bars.start()
        self._bars.refresh()

    def _say(self, text: str) -> None:
        self.under_way()
        self._console.print(text, soft_wrap=True)
        self._spoke = time.monotonic()


@contextlib.contextmanager
def shown(quiet: bool = False) -> Iterator[None]:
    """Show the progress of the block, or if `quiet`, hide it."""
    with contextlib.ExitStack() as stack:
        if quiet:
            stack.callback(WATCHER.reset, WATCHER.set(None))
        elif WATCHER.get() is None:
            display, over = Display(), threading.Event()
            ticking = threading.Thread(target=_tick, args=(display, over), daemon=True)
            stack.callback(WATCHER.reset, WATCHER.set(display))
            stack.callback(display.clear)
            ticking.start()
            stack.callback(ticking.join)
            stack.callback(over.set)
        yield


def display() -> Display | None:
    """That of the `shown` block in which this thread is."""
    watcher = WATCHER.get()
    return watcher if isinstance(watcher, Display) else None


def _tick(display: Display, over: threading.Event) -> None:
    # A closed pipe is for the main thread to find.
    with contextlib.suppress(OSError, ValueError):
        while not over.wait(_TICK):
            display.tick()
