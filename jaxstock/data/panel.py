"""The Panel: prices as dates x symbols arrays."""

import dataclasses
import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from jaxstock.errors import JaxstockError, unknown

STANDARD_FIELDS = ("open", "high", "low", "close", "adj_close", "volume")


@dataclass(frozen=True, eq=False)
class Columns(Mapping[str, np.ndarray]):
    """Some columns of another Panel's fields. Each field is copied when it is first read."""

    whole: Mapping[str, np.ndarray]
    columns: np.ndarray
    copied: dict[str, np.ndarray]

    @classmethod
    def of(
        cls, fields: Mapping[str, np.ndarray], rows: slice | np.ndarray, columns: np.ndarray
    ) -> "Columns":
        if not isinstance(fields, Columns):
            return cls({name: values[rows] for name, values in fields.items()}, columns, {})
        added = (name for name in fields.copied if name not in fields.whole)
        own = {name: fields.copied[name][rows].take(columns, axis=1) for name in added}
        return cls.of(fields.whole, rows, fields.columns[columns]).adding(own)

    def adding(self, fields: Mapping[str, np.ndarray]) -> "Columns":
        return Columns(self.whole, self.columns, {**self.copied, **fields})

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self.copied:
            self.copied[name] = self.whole[name].take(self.columns, axis=1)
        return self.copied[name]

    def __contains__(self, name: object) -> bool:
        return name in self.whole or name in self.copied

    def __iter__(self) -> Iterator[str]:
        return iter({**self.whole, **self.copied})

    def __len__(self) -> int:
        return len({**self.whole, **self.copied})


@dataclass(frozen=True, eq=False, repr=False)
class Panel:
    """The prices of many symbols, as one array of dates x symbols for each field.

    `panel["close"]` gives a field's array, which is float64 and NaN where a symbol has no bar.

    Attributes:
        dates: The bars observed, ascending, in local time and without a time zone.
        symbols: The columns of every field, as text.
        fields: `close`, and any of the other standard fields or the user's own numeric columns.
        groups: Each symbol's industries. A symbol may have several, or be left out.
        notes: What a user should know about how the data was read.
        simulated: Whether the prices are made up. Every output then says so.
        members: A mask of the symbols in the universe on each bar, or None if all always are.
        benchmark: The benchmark's adjusted close on each bar, NaN where it has none. The series
            carries its name. It is no symbol of the panel, and so is never ranked.
        aliases: Former tickers and permanent numbers. Each has the symbols that it has meant, in
            order, with the date from which it did.
        utc_offsets: The clock of `dates`, where the source says: each instant from which its lead
            over UTC changed, and that lead, both in nanoseconds.
        unconfirmed: The symbols and dates of large moves that the adjusted close only copies from
            the close, since the source gave none there. They may be splits.
        origin: What the closes were read from: "prices"; a table of "returns", of which they are
            an index; or a "qlib" folder, whose prices are the exchange's times the field `factor`.
    """

    dates: pd.DatetimeIndex
    symbols: tuple[str, ...]
    fields: Mapping[str, Float[np.ndarray, "dates stocks"]]
    groups: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    simulated: bool = False
    members: Bool[np.ndarray, "dates stocks"] | None = field(default=None, kw_only=True)
    benchmark: pd.Series | None = field(default=None, kw_only=True)
    aliases: Mapping[str, Sequence[tuple[str, str]]] = field(default_factory=dict, kw_only=True)
    utc_offsets: Sequence[tuple[int, int]] = field(default=(), kw_only=True)
    unconfirmed: Sequence[tuple[str, str]] = field(default=(), kw_only=True)
    origin: Literal["prices", "returns", "qlib"] = field(default="prices", kw_only=True)

    def __post_init__(self) -> None:
        # pandas infers the unit from the source; one unit makes equal dates compare and hash alike.
        object.__setattr__(self, "dates", pd.DatetimeIndex(self.dates, name="date").as_unit("ns"))
        if "close" not in self.fields:
            raise JaxstockError("A Panel needs a 'close' field.")
        if not (self.dates.is_monotonic_increasing and self.dates.is_unique):
            raise JaxstockError("A Panel's dates must ascend, each once.")
        for name, values in () if isinstance(self.fields, Columns) else self.fields.items():
            if values.shape != self.shape:
                raise JaxstockError(
                    f"Field {name!r} has shape {values.shape}, not dates x symbols {self.shape}."
                )
        if self.members is not None and self.members.shape != self.shape:
            raise JaxstockError(f"A Panel's members must be dates x symbols, {self.shape}.")
        if self.benchmark is not None and len(self.benchmark) != len(self.dates):
            raise JaxstockError("A Panel's benchmark must have one value for each date.")

    def __getitem__(self, name: str) -> Float[np.ndarray, "dates stocks"]:
        if name not in self.fields:
            raise unknown("field", name, self.fields)
        return self.fields[name]

    def __repr__(self) -> str:
        period = f", {stamp(self.dates[0])} to {stamp(self.dates[-1])}" if self.shape[0] else ""
        return (
            f"Panel({'simulated, ' * self.simulated}{self.shape[0]:,} bars x {self.shape[1]:,} "
            f"symbols{period}; {', '.join(self.fields)})"
        )

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of dates and of symbols."""
        return len(self.dates), len(self.symbols)

    @cached_property
    def present(self) -> Bool[np.ndarray, "dates stocks"]:
        """Where a symbol has a bar."""
        return np.isfinite(self["close"])

    @cached_property
    def in_universe(self) -> Bool[np.ndarray, "dates stocks"]:
        """`members`, or True everywhere if there is no universe."""
        return np.broadcast_to(True, self.shape) if self.members is None else self.members

    @cached_property
    def price(self) -> Float[np.ndarray, "dates stocks"]:
        """What returns are made from: the adjusted close, or the close of a symbol that has none.

        A price at or below zero gives no return, so it is NaN here.
        """
        close = self["close"]
        price = np.where(self.present & (close > 0), close, np.nan)
        if "adj_close" in self.fields:
            adjusted = self["adj_close"]
            np.copyto(price, adjusted, where=np.isfinite(adjusted).any(axis=0) & (price > 0))
            price[price <= 0] = np.nan
        return price

    def adjusted(self, name: str) -> Float[np.ndarray, "dates stocks"]:
        """The open, high or low on the scale of `price`; NaN where it is not above zero."""
        values = self[name]
        return np.where(values > 0, values, np.nan) * (self.price / self["close"])

    @cached_property
    def bar_size(self) -> pd.Timedelta:
        """The median step between bars."""
        if len(self.dates) < 2:
            return pd.Timedelta(days=1)
        return pd.Timedelta(np.quantile(np.diff(self.dates.asi8), 0.5, method="lower"), "ns")

    def wide(self, name: str = "close") -> pd.DataFrame:
        """One field as a frame with a row per date and a column per symbol."""
        return pd.DataFrame(self[name], self.dates, pd.Index(self.symbols, name="symbol"))

    def to_frame(self) -> pd.DataFrame:
        """One row per bar present, with columns `date`, `symbol` and the fields."""
        rows, columns = np.nonzero(self.present)
        keys = {"date": self.dates[rows], "symbol": np.array(self.symbols, object)[columns]}
        return pd.DataFrame(keys | {k: v[rows, columns] for k, v in self.fields.items()})

    def take(self, rows: slice | np.ndarray) -> "Panel":
        """The bars at these positions."""
        return dataclasses.replace(
            self,
            dates=self.dates[rows],
            fields=Columns.of(self.fields, rows, np.arange(len(self.symbols)))
            if isinstance(self.fields, Columns)
            else {name: values[rows] for name, values in self.fields.items()},
            members=None if self.members is None else self.members[rows],
            benchmark=None if self.benchmark is None else self.benchmark.iloc[rows],
        )

    def between(self, start: str | None = None, end: str | None = None) -> "Panel":
        """The bars from `start` to `end`, both included."""
        return self.take(self.dates.slice_indexer(start, end))

    def select(self, symbols: Sequence[str]) -> "Panel":
        """These symbols, in this order."""
        position = {symbol: i for i, symbol in enumerate(self.symbols)}
        for symbol in symbols:
            if symbol not in position:
                raise unknown("symbol", symbol, position)
        columns = np.array([position[symbol] for symbol in symbols], int)
        return dataclasses.replace(
            self,
            symbols=tuple(symbols),
            fields={name: values.take(columns, axis=1) for name, values in self.fields.items()},
            groups={symbol: self.groups[symbol] for symbol in symbols if symbol in self.groups},
            members=None if self.members is None else self.members.take(columns, axis=1),
        )

    def only(self, symbols: Sequence[str]) -> "Panel":
        """`select`, without the bars and the fields that only the other symbols had."""
        if tuple(symbols) == self.symbols:
            return self
        rest = self.select(symbols)
        fields = {k: v for k, v in rest.fields.items() if k == "close" or not np.isnan(v).all()}
        return without_empty_bars(dataclasses.replace(rest, fields=fields))

    def fingerprint(self) -> str:
        """A hash of the dates, symbols and values, and of any members and benchmark.

        Values count at float32 precision, so that parsers that differ in a last digit agree.
        """
        digest = hashlib.sha256(self.dates.asi8.tobytes())
        digest.update("\0".join(self.symbols).encode())
        arrays = {name: self.fields[name] for name in sorted(self.fields)}
        if self.members is not None:
            arrays["\0members"] = self.members
        if self.benchmark is not None:
            arrays["\0benchmark"] = self.benchmark.to_numpy()
        for name, values in arrays.items():
            digest.update(name.encode())
            for start in range(0, len(values), 64):
                part = values[start : start + 64].astype("<f4", order="C")
                digest.update(np.fmin(part, np.inf, out=part).tobytes())
        return digest.hexdigest()

    def groups_fingerprint(self) -> str:
        """A hash of who is in which group."""
        pairs = sorted((symbol, sorted(names)) for symbol, names in self.groups.items())
        return hashlib.sha256(json.dumps(pairs).encode()).hexdigest()


def without_empty_bars(panel: Panel) -> Panel:
    """The panel without the bars on which no symbol has a close, unless those are all."""
    traded = panel.present.any(axis=1)
    return panel if traded.all() or not traded.any() else panel.take(np.flatnonzero(traded))


def stamp(date: pd.Timestamp) -> str:
    """A bar's time as users write it: no time of day for a daily bar."""
    return str(date.date()) if date == date.normalize() else str(date)


def span(dates: pd.DatetimeIndex) -> str:
    """The period of these dates, for a message."""
    return f"from {stamp(dates[0])} to {stamp(dates[-1])}" if len(dates) else "on no date"
