"""Each seed's training state on disk. This is the only module that knows orbax."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import jax
import numpy as np

from jaxstock.training.hosts import arrays_of_first, on_first

T = TypeVar("T")
History = list[dict[str, Any]]


@dataclass(frozen=True)
class Checkpoints:
    """Keeps each seed's newest state in `folder`, if there is one. Only the first host opens it.

    A save is whole or absent, and the old one goes only after it.
    """

    folder: Path | None

    def save(self, seed: int, state: Any, history: History) -> None:
        def write() -> None:
            import orbax.checkpoint as ocp

            arrays, log = ocp.args.StandardSave(_by_name(state)), {"history": history}
            parts = ocp.args.Composite(state=arrays, log=ocp.args.JsonSave(log))
            self._manager(seed).save(len(history), args=parts)

        on_first(write if self.folder else lambda: None)

    def restore(self, seed: int, like: T) -> tuple[T, History]:
        """The newest state and its history; or `like` and none, if nothing was saved."""
        arrays = _by_name(like)

        def read() -> History:
            if not (self.folder and (self.folder / f"seed_{seed}").exists()):
                return []
            import orbax.checkpoint as ocp

            manager = self._manager(seed)
            if manager.latest_step() is None:
                return []
            template = ocp.args.StandardRestore(arrays)
            wanted = ocp.args.Composite(state=template, log=ocp.args.JsonRestore())
            found = manager.restore(manager.latest_step(), args=wanted)
            arrays.update(found.state)
            history: History = found.log["history"]
            return history

        history = on_first(read)
        shared = arrays_of_first(arrays) if history else arrays
        paths, structure = jax.tree.flatten_with_path(like)
        leaves = [np.asarray(shared.get(_name(path), leaf)) for path, leaf in paths]
        return jax.tree.unflatten(structure, leaves), history

    def _manager(self, seed: int) -> Any:
        import orbax.checkpoint as ocp

        folder = Path(self.folder or "", f"seed_{seed}").resolve()
        folder.mkdir(parents=True, exist_ok=True)
        options = ocp.CheckpointManagerOptions(
            max_to_keep=1,
            create=False,
            enable_async_checkpointing=False,
            cleanup_tmp_directories=True,
            multiprocessing_options=ocp.options.MultiprocessingOptions(active_processes={0}),
        )
        return ocp.CheckpointManager(folder, options=options)


def _by_name(state: Any) -> dict[str, np.ndarray]:
    """Host arrays carry no sharding, so that a checkpoint opens on any devices."""
    paths, _ = jax.tree.flatten_with_path(state)
    return {_name(path): np.asarray(leaf) for path, leaf in paths if np.size(leaf)}


def _name(path: Any) -> str:
    return jax.tree_util.keystr(path, simple=True, separator="-")
