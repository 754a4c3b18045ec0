"""What lies among prices and is none: jaxstock's own results, scores and orders, and holdings."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from jaxstock.data.readers import names, sources, vocabulary
from jaxstock.data.readers.table import Table
from jaxstock.errors import JaxstockError

# A file that marks each kind of results folder, and what it starts with.
_MARKERS = {
    "config.json": rb'\{\s*"format": \d+,\s*"config"',
    "evaluation.json": rb'\{\s*"config"',
    "comparison.json": rb"\{",
    "study.jsonl": rb"\{",
    "best_config.py": rb"",
}
_WRITTEN = {
    "scores": r"date,symbol,(?:name,)?(?:split,)?(?:horizon,)?score(?:,|$)",
    "orders": r"symbol,shares,price,held,target_weight",
    "a backtest's positions": r"date,symbol,split,weight",
}
_PORTFOLIO = re.compile(r"(?i)holding|position|portfolio|depot|持仓|保有")
_OWNED = re.compile(r"(?i)cost|gain|p&l|pnl|unreali[sz]ed|account|einstand|成本|盈亏|取得")


def input_files(path: str | os.PathLike[str]) -> list[Path]:
    """The files that reading a file, folder, glob or archive takes its data from.

    Scores, orders and results that jaxstock wrote among them are left out, so they may be replaced.
    """
    try:
        found, _ = without_results(os.fspath(path))
    except JaxstockError:
        return []
    return found if len(found) == 1 else [f for f in found if not _written(_first_row(f))]


def without_results(source: str) -> tuple[list[Path], list[Path]]:
    """A source's files outside the folders of runs and evaluations, and those folders."""
    found = sources.paths(source)
    one_of_each = {path.parts[:-1]: path for path in found}.values()
    folders = {folder for path in one_of_each for folder in path.parents}
    # A folder that holds all of the files was asked for.
    shared = set(found[0].parents) & set(found[-1].parents)
    # A Qlib folder has thousands of subfolders, none of them ours.
    likely = (f for f in folders - shared if f.parent.name != "features")
    results = {f for f in likely if any(_is_marker(f / name) for name in _MARKERS)}
    kept = [path for path in found if results.isdisjoint(path.parents)] if results else found
    return kept, sorted(f for f in results if results.isdisjoint(f.parents))


def kind_of(table: Table) -> str | None:
    """What a table holds, if it is scores, orders or holdings."""
    return _written(table.header) or (
        "holdings" if _are_holdings(table.name, table.header) else None
    )


def _written(header: Sequence[str]) -> str | None:
    if any(names.role(name) == "close" for name in header[3:60]):
        return None  # The user's own table, of scores and prices.
    line = ",".join(header[:6])
    return next((kind for kind, start in _WRITTEN.items() if re.match(start, line)), None)


def _are_holdings(name: str, header: Sequence[str]) -> bool:
    """A quantity beside a price is as often a day's volume, and beside a date a share count."""
    shares = names.best_among(header[:60], vocabulary.SHARES)
    roles = {names.role(cell) for cell in header[:60]}
    if shares is None or "symbol" not in roles or roles & {"open", "high", "low"}:
        return False
    if any(_OWNED.search(cell) for cell in header) and "date" not in roles:
        return True
    if "date" in roles and ("close" in roles or len(header) > 4):
        return False
    named = _PORTFOLIO.search(sources.stem(name)) is not None
    return named or not ("date" in roles or ("close" in roles and names.role(header[shares])))


def _is_marker(path: Path) -> bool:
    return path.is_file() and re.match(_MARKERS[path.name], _start(path)) is not None


def _first_row(path: Path) -> list[str]:
    return _start(path).decode(errors="replace").partition("\n")[0].strip().split(",")


def _start(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(400)
    except OSError:
        return b""
