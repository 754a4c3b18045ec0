"""jaxstock predict"""

import argparse
from pathlib import Path

from jaxstock.cli import flags
from jaxstock.config.fields import options
from jaxstock.config.source import SourceConfig
from jaxstock.errors import JaxstockError, listing

# Without --out, the terminal shows this many rows from each end.
_SHOWN = 15


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="jaxstock predict", description="Score the newest bar with a finished run."
    )
    parser.add_argument("run", metavar="RUN", help="a run folder")
    parser.add_argument("--out", type=Path, metavar="FILE.csv", help="write all scores here")
    parser.add_argument("--date", help="score as of this bar, not the newest")
    arguments, source = flags.parse(parser, argv, SourceConfig(), prefix="data")
    if arguments.out and source.path and arguments.out.resolve() == Path(source.path).resolve():
        raise JaxstockError(f"--out {arguments.out} would replace the prices. Name another file.")

    import pandas as pd

    from jaxstock.api.run import load
    from jaxstock.data.spreadsheet import write_csv
    from jaxstock.report.blocks import Section, Table, Text
    from jaxstock.report.terminal import show

    reading = {k: v for k, v in options(source).items() if f"data.{k}" in vars(arguments)}
    scores = load(arguments.run).predict(date=arguments.date, **reading)
    about = scores.attrs
    shown = scores.drop(columns="date").set_index("symbol")
    cut = len(shown) > 2 * _SHOWN
    caption = f"The first and last {_SHOWN} of {len(shown):,} rows; --out FILE.csv gives all." * cut
    blocks: list[Text | Table] = [
        Text(f"As of the bar of {about['as_of']}, for the period {about['period']}."),
        Table(pd.concat([shown.head(_SHOWN), shown.tail(_SHOWN)]) if cut else shown, caption),
        *(Text(note, warning=True) for note in about["notes"]),
    ]
    by_reason: dict[str, list[str]] = {}
    for symbol, reason in about["skipped"].items():
        by_reason.setdefault(reason, []).append(symbol)
    for reason, symbols in by_reason.items():
        blocks.append(
            Text(f"Not scored: {listing(symbols, len(symbols))}: {reason}.", warning=True)
        )
    if arguments.out:
        write_csv(scores, arguments.out)
        blocks.append(Text(f"Wrote {len(scores):,} scores to {arguments.out}."))
    show([Section("Scores", blocks)])
    return 0
