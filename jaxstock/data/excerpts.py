"""Parts of a large Panel, made without a copy of all that they leave untouched."""

import dataclasses
from collections.abc import Iterator, Mapping

import numpy as np
from jaxtyping import Int

from jaxstock.data.features.trailing import periods
from jaxstock.data.panel import Columns, Panel

# A feature may average a few bars of what a set has worked out from its whole reach.
_MARGIN = 24
# Work on every cell is done on about this many at a time, which keeps its scratch arrays small.
TILE_CELLS = 2**20


def excerpt(panel: Panel, rows: slice | np.ndarray, columns: Int[np.ndarray, " stocks"]) -> Panel:
    """These bars and symbols, with the whole's prices. A field is copied when it is first read."""
    symbols = tuple(panel.symbols[column] for column in columns.tolist())
    part = dataclasses.replace(
        panel,
        dates=panel.dates[rows],
        symbols=symbols,
        fields=Columns.of(panel.fields, rows, columns),
        groups={symbol: panel.groups[symbol] for symbol in symbols if symbol in panel.groups},
        members=None if panel.members is None else panel.members[rows].take(columns, axis=1),
        benchmark=None if panel.benchmark is None else panel.benchmark.iloc[rows],
    )
    known = {
        name: getattr(panel, name)[rows].take(columns, axis=1) for name in ("present", "price")
    }
    vars(part).update(known, bar_size=panel.bar_size)
    return part


def warm_up(panel: Panel, first: int, reach: int) -> int:
    """The bar from which features that look back `reach` bars are exact from `first` on."""
    starts = (period.start for period in periods(panel.dates, panel.bar_size))
    renewed = max((start for start in starts if start <= first - _MARGIN), default=0)
    return max(renewed - reach - 1, 0)


def history(panel: Panel, rows: slice, columns: Int[np.ndarray, " stocks"]) -> Panel:
    """An `excerpt` whose first bar is each symbol's last so far: a halt hides no earlier price."""
    part = excerpt(panel, rows, columns)
    earlier = np.isfinite(panel.price[: rows.start + 1])
    halted = np.flatnonzero((earlier.any(axis=0) & ~earlier[-1])[columns])
    if not len(halted):
        return part
    last = rows.start - earlier[::-1, columns[halted]].argmax(axis=0)
    used, own = np.unique(last, return_inverse=True)
    bars = excerpt(panel, used, columns[halted])
    for mine, theirs in zip(_arrays(part), _arrays(bars), strict=True):
        mine[0, halted] = theirs[own, np.arange(len(halted))]
    return alike(part, fields=dict(part.fields))


def with_fields(panel: Panel, added: Mapping[str, np.ndarray]) -> Panel:
    """The panel with more fields, none of which its prices depend on."""
    fields = panel.fields
    more = fields.adding(added) if isinstance(fields, Columns) else {**fields, **added}
    return alike(panel, fields=more)


def alike(panel: Panel, **changes: object) -> Panel:
    """The panel with changes that leave its prices as they are, which are then not made anew."""
    changed = dataclasses.replace(panel, **changes)  # type: ignore[arg-type]
    vars(changed).update(present=panel.present, price=panel.price, bar_size=panel.bar_size)
    return changed


def tiles(length: int, width: int) -> Iterator[slice]:
    """Slices of one axis, each with about `TILE_CELLS` cells if the other axis is `width` long."""
    step = max(TILE_CELLS // max(width, 1), 1)
    return (slice(start, min(start + step, length)) for start in range(0, length, step))


def _arrays(panel: Panel) -> list[np.ndarray]:
    return [panel.present, panel.price, *panel.fields.values()]
