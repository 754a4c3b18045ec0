"""Training progress: a bar in a terminal, and a line per epoch anywhere else."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn


@contextmanager
def epoch_progress(
    epochs: int | None, quality_name: str, several_folds: bool
) -> Iterator[Callable[[Mapping[str, Any]], None]]:
    """Yield the function to call after each epoch. Every fold and seed gets a bar of its own."""
    console = Console(stderr=True, markup=False, highlight=False)
    live = console.is_terminal and not console.is_jupyter
    columns = (TextColumn("{task.description}"), BarColumn(12), TimeElapsedColumn())
    progress = Progress(*columns, console=console, disable=not live)
    bars = {}

    def update(record: Mapping[str, Any]) -> None:
        fold = f"fold {record['fold'] + 1}, " * several_folds
        member = f"{record['member']}, " if "member" in record else ""
        who = f"{fold}{member}seed {record['seed']}"
        text = (
            f"{who}, epoch {record['epoch']:>2}: loss {record['loss']:.4f}, "
            f"{quality_name} {record['quality']:.4f}"
        )
        if not live:
            console.print(text, soft_wrap=True)
            return
        if who not in bars:
            progress.start()
            for earlier in progress.task_ids:
                progress.stop_task(earlier)
            bars[who] = progress.add_task(text, total=epochs)
        progress.update(bars[who], description=text, completed=record["epoch"])

    try:
        yield update
    finally:
        if bars:
            progress.stop()
