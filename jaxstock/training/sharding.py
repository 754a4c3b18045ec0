"""Splitting a run over devices: by a batch's dates, by seeds, or by stocks.

Models know nothing of it, and compute the same however they are split. Where a size does not
divide evenly, stored arrays are padded here and cut back inside the step, and the compiler pads
and masks what follows.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from jax.sharding import AxisType, Mesh, NamedSharding, PartitionSpec
from jaxtyping import Array

from jaxstock.config.resolved import Resolved
from jaxstock.training.devices import choose_devices


@dataclass(frozen=True)
class Layout:
    """A line of devices, whose one axis is named for what is split along it."""

    mesh: Mesh

    @classmethod
    def over(cls, devices: list[Any], split: str) -> "Layout":
        # Explicit axes would refuse to index the panel with dates that are split.
        return cls(Mesh(np.array(devices), (split,), axis_types=(AxisType.Auto,)))

    def parts(self, what: str) -> int:
        """Into how many parts the dates, seeds or stocks are split."""
        return self.mesh.shape.get(what, 1)

    def sharding(self, what: str = "", axis: int = 0) -> NamedSharding:
        """For an array that has `what` on this axis. It is whole on every device unless split."""
        names = [None] * axis + [what] if self.parts(what) > 1 else []
        return NamedSharding(self.mesh, PartitionSpec(*names))

    def place(self, values: Any, what: str = "", axis: int = 0) -> Array:
        """A host's array on the devices, padded with zeros until it splits evenly."""
        values, parts = np.asarray(values), self.parts(what)
        if parts == 1:
            return jax.make_array_from_callback(values.shape, self.sharding(), values.__getitem__)
        length = -(-values.shape[axis] // parts)

        def piece(index: Any) -> np.ndarray:
            widths = [(0, 0)] * values.ndim
            widths[axis] = (0, length - values[index].shape[axis])
            return np.pad(values[index], widths)

        shape = (*values.shape[:axis], length * parts, *values.shape[axis + 1 :])
        return jax.make_array_from_callback(shape, self.sharding(what, axis), piece)

    def split(self, values: Array, what: str, axis: int = 0) -> Array:
        """Inside a step: have this array, and so all that follows from it, split if `what` is."""
        if self.parts(what) == 1:
            return values
        return jax.lax.with_sharding_constraint(values, self.sharding(what, axis))

    def each_seed(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """Lift `function(own, shared)` to a leading axis of `own`, with one seed on each device."""

        def one(own: Any, shared: Any) -> Any:
            result = function(jax.tree.map(lambda x: x[0], own), shared)
            return jax.tree.map(lambda x: x[None], result)

        if self.parts("seeds") == 1:
            return one
        seeds, whole = PartitionSpec("seeds"), PartitionSpec()
        # Devices never talk to each other here, so there is nothing for the checker to check.
        return jax.shard_map(
            one, mesh=self.mesh, in_specs=(seeds, whole), out_specs=seeds, check_vma=False
        )

    def for_scoring(self) -> "Layout":
        """Scoring takes one bar at a time, so only a split of the stocks applies to it."""
        return self if self.parts("stocks") > 1 else one_device()


def one_device() -> Layout:
    return Layout.over(jax.local_devices()[:1], "nothing")


def layout_of(config: Resolved) -> Layout:
    """The config's devices. Left to choose, it splits the first thing that there is enough of."""
    devices = choose_devices(config.devices)
    if len(devices) == 1:
        return one_device()
    sizes = {"seeds": config.seeds, "dates": config.train.batch}
    enough = (what for what, size in sizes.items() if size >= len(devices))
    return Layout.over(devices, config.shard or next(enough, "stocks"))
