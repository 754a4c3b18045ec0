"""What `jaxstock inspect` shows: how files were understood, and their health."""

from collections.abc import Sequence

import pandas as pd

from jaxstock.data import health
from jaxstock.data.health_cases import lifetimes
from jaxstock.data.panel import Panel, stamp
from jaxstock.data.readers import Understood
from jaxstock.errors import listing
from jaxstock.report.blocks import Section, Table, Text

_CALENDAR_BARS = ((360, "year"), (88, "quarter"), (28, "month"), (6, "week"))


def sections(panel: Panel, understood: Sequence[Understood], most: int | None) -> list[Section]:
    """`most` is the length at which lists are cut."""
    findings = [_finding(finding, most) for finding in health.check(panel)]
    clean = "No gaps, stale prices, likely splits, impossible or coarsely rounded prices."
    return [
        *(_columns(kind, most) for kind in understood[: most and 3]),
        Section("Prices", [*_overview(panel, understood), *_cut(_symbols(panel), most)]),
        Section("Notes", [Text(note, warning=True) for note in panel.notes]),
        *(findings or [Section("Health", [Text(clean)])]),
    ]


def _columns(understood: Understood, most: int | None) -> Section:
    frame = pd.DataFrame(understood.columns, columns=["column", "read as", "first value"])
    title = f"Columns of {listing(understood.tables, most=1)}"
    return Section(title, _cut(frame.set_index("column"), most and 2 * most))


def _overview(panel: Panel, understood: Sequence[Understood]) -> list[Text]:
    dates, symbols = panel.shape
    groups = {group for names in panel.groups.values() for group in names}
    returns = "adj_close" if "adj_close" in panel.fields else "close"
    lines = [
        f"Period: {stamp(panel.dates[0])} to {stamp(panel.dates[-1])}, {dates:,} bars"
        + ", simulated" * panel.simulated,
        f"Bar size: {_bar_size(panel.bar_size) if dates > 1 else 'unknown'}",
        f"Symbols: {symbols:,}, with a close on {panel.present.mean():.1%} of the bars",
        f"Fields: {', '.join(panel.fields)}. Returns use {returns}.",
        f"Groups: {len(groups):,}, for {len(panel.groups):,} symbols" if groups else "Groups: none",
    ]
    if len(understood) > 3:
        lines.append(f"The files have {len(understood):,} different headers. --all shows each.")
    return [Text(line) for line in lines]


def _bar_size(size: pd.Timedelta) -> str:
    for days, name in _CALENDAR_BARS:
        if days <= size.days <= 1.2 * days + 1:
            return f"1 {name} ({name}ly)"
    for name in ("day", "hour", "minute", "second"):
        count, rest = divmod(size, pd.Timedelta(1, name))
        if not rest:
            kind = "daily" if size == pd.Timedelta(days=1) else "" if size.days else "intraday"
            return f"{count} {name}{'s' * (count > 1)}" + f" ({kind})" * bool(kind)
    return str(size)


def _symbols(panel: Panel) -> pd.DataFrame:
    first, last = lifetimes(panel.present)
    columns = {
        "first": [stamp(date) for date in panel.dates[first]],
        "last": [stamp(date) for date in panel.dates[last]],
        "bars": panel.present.sum(axis=0),
        "last close": panel["close"][last, range(len(last))],
    }
    if panel.groups:
        columns["group"] = [", ".join(panel.groups.get(symbol, ())) for symbol in panel.symbols]
    return pd.DataFrame(columns, pd.Index(panel.symbols, name="symbol"))


def _finding(finding: health.Finding, most: int | None) -> Section:
    cases = finding.cases
    # Every symbol's worst case comes before any symbol's second.
    cases = cases.iloc[cases.groupby("symbol").cumcount().to_numpy().argsort(kind="stable")]
    cases = cases.set_index("symbol").dropna(axis=1, how="all")
    cases = cases.rename(columns={"before": "close before"})
    return Section(f"{finding.kind} ({len(cases):,})", [Text(finding.advice), *_cut(cases, most)])


def _cut(frame: pd.DataFrame, most: int | None) -> list[Table]:
    shown = frame.iloc[:most]
    dates = {name: shown[name].map(stamp) for name in shown.select_dtypes("datetime")}
    formats = dict.fromkeys(frame.select_dtypes("float"), ".8g") | {"bars": ",.0f"}
    rest = len(frame) - len(shown)
    caption = f"And {rest:,} more. --all lists them." if rest else ""
    return [Table(shown.assign(**dates), caption, formats)]
