"""Features that are stored for some cells only, and read like the whole array."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from jaxtyping import Float, Int


@dataclass(frozen=True, eq=False)
class Packed:
    """Stands for a dates x stocks x features array that is zero outside the stored cells.

    Attributes:
        values: A row of zeros, and then the stored cells, bar after bar.
        index: Each cell's row of `values`.
    """

    values: Float[np.ndarray, "cells features"]
    index: Int[np.ndarray, "dates stocks"]

    @property
    def shape(self) -> tuple[int, ...]:
        return (*self.index.shape, self.values.shape[1])

    @property
    def dtype(self) -> np.dtype:
        return self.values.dtype

    @cached_property
    def widest(self) -> int:
        """The most cells that a bar has stored."""
        return int(np.diff(np.maximum.accumulate(self.index.max(axis=1)), prepend=0).max())

    def __len__(self) -> int:
        return len(self.index)

    def __getitem__(self, key: Any) -> np.ndarray:
        """By bars, and then by stocks and by features."""
        key = key if isinstance(key, tuple) else (key,)
        return self.values.take(self.index[key[:2]], axis=0)[(..., *key[2:])]

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.asarray(self[:], dtype)
