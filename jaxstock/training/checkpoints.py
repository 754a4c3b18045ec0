"""Each seed's training state on disk. This is the only module that knows orbax."""

import contextlib
import json
import logging
import re
import shutil
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import jax
import numpy as np

from jaxstock.errors import JaxstockError
from jaxstock.training.hosts import arrays_of_first, on_first

T = TypeVar("T")
Arrays = dict[str, np.ndarray]
History = list[dict[str, Any]]


@dataclass(frozen=True)
class Checkpoints:
    """Keeps each seed's two newest states in `folder`, if there is one.

    Only the first host opens it. A save is whole or absent, and an old one goes only after it.
    """

    folder: Path | None

    def save(self, seed: int, state: Any, history: History) -> None:
        def write() -> None:
            import orbax.checkpoint as ocp

            arrays, log = ocp.args.StandardSave(_by_name(state)), {"history": history}
            parts = ocp.args.Composite(state=arrays, log=ocp.args.JsonSave(log))
            try:
                with _hushed():
                    self._manager(seed).save(len(history), args=parts)
            except (OSError, RuntimeError, ValueError) as error:
                raise JaxstockError(
                    f"Could not write the checkpoint {self._place(seed) / str(len(history))} "
                    f"({_cause(error)}). Earlier ones are whole. Make room on the disk, or check "
                    "the folder's permissions, then add --resume."
                ) from error

        on_first(write if self.folder else lambda: None)

    def restore(self, seed: int, like: T) -> tuple[T, History]:
        """The newest whole state and its history; or `like` and none, if nothing was saved."""
        arrays = _by_name(like)

        def read() -> History:
            found, history = _newest_whole(self._place(seed), arrays) if self.folder else ({}, [])
            arrays.update(found)
            return history

        history = on_first(read)
        shared = arrays_of_first(arrays) if history else arrays
        paths, structure = jax.tree.flatten_with_path(like)
        leaves = [np.asarray(shared.get(_name(path), leaf)) for path, leaf in paths]
        return jax.tree.unflatten(structure, leaves), history

    def _place(self, seed: int) -> Path:
        return Path(self.folder or "", f"seed_{seed}")

    def _manager(self, seed: int) -> Any:
        import orbax.checkpoint as ocp

        folder = self._place(seed).resolve()
        folder.mkdir(parents=True, exist_ok=True)
        options = ocp.CheckpointManagerOptions(
            max_to_keep=2,
            create=False,
            enable_async_checkpointing=False,
            cleanup_tmp_directories=True,
            multiprocessing_options=ocp.options.MultiprocessingOptions(active_processes={0}),
        )
        return ocp.CheckpointManager(folder, options=options)


def _newest_whole(folder: Path, like: Arrays) -> tuple[Arrays, History]:
    """Damaged checkpoints go only once an older one has opened: the fault may not be theirs."""
    epochs = sorted(int(path.name) for path in folder.glob("*") if path.name.isdecimal())
    faults: dict[Path, str] = {}
    for place in (folder / str(epoch) for epoch in reversed(epochs)):
        try:
            found = _read(place, like)
        except MemoryError:
            raise
        except Exception as error:  # orbax wraps some of its readers' errors in a bare Exception.
            faults[place] = f"The checkpoint {place} cannot be read ({_cause(error)})."
            continue
        for damaged, fault in faults.items():
            print(f"{fault} Going on from epoch {place.name}.", file=sys.stderr)
            shutil.rmtree(damaged)
        return found
    if faults:
        raise JaxstockError(
            f"{' '.join(faults.values())} Put back a copy; or delete {folder}, and --resume "
            "trains that seed again from the start."
        )
    return {}, []


def _read(place: Path, like: Arrays) -> tuple[Arrays, History]:
    import orbax.checkpoint as ocp

    # orbax's errors do not say which of its JSON files is at fault.
    for path in (place / "_CHECKPOINT_METADATA", place / "state/_METADATA", place / "log/metadata"):
        try:
            json.loads(path.read_bytes())
        except ValueError:
            raise ValueError(f"{path} is damaged") from None
    alone = ocp.options.MultiprocessingOptions(active_processes={0})
    reader = ocp.Checkpointer(
        ocp.StandardCheckpointHandler(multiprocessing_options=alone), multiprocessing_options=alone
    )
    with _hushed():
        arrays = reader.restore((place / "state").resolve(), args=ocp.args.StandardRestore(like))
    return arrays, json.loads((place / "log/metadata").read_bytes())["history"]


@contextlib.contextmanager
def _hushed() -> Iterator[None]:
    """orbax logs a traceback for each array that fails, before it raises the first error."""
    before, hook = logging.root.manager.disable, sys.unraisablehook

    def unless_orphaned(event: Any) -> None:
        if str(event.exc_value) != "Event loop is closed":
            hook(event)

    logging.disable(logging.ERROR)
    sys.unraisablehook = unless_orphaned
    try:
        yield
        # After a failure it stays: other arrays are still under way, and report to a closed loop.
        sys.unraisablehook = hook
    finally:
        logging.disable(before)


def _cause(error: BaseException) -> str:
    """The first error's first line, without the storage library's list of its source files."""
    while error.__cause__:
        error = error.__cause__
    return re.split(r"\n| \[\w[\w ]*='", str(error))[0][:400] or type(error).__name__


def _by_name(state: Any) -> Arrays:
    """Host arrays carry no sharding, so that a checkpoint opens on any devices."""
    paths, _ = jax.tree.flatten_with_path(state)
    return {_name(path): np.asarray(leaf) for path, leaf in paths if np.size(leaf)}


def _name(path: Any) -> str:
    return jax.tree_util.keystr(path, simple=True, separator="-")
