"""jaxstock predict"""

import argparse
from pathlib import Path

from jaxstock.cli import flags
from jaxstock.config.new_prices import NewPrices
from jaxstock.errors import listing

# Of a longer table than the first number, the terminal shows the second from each end.
_MOST_ROWS, _SHOWN = 60, 15


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="jaxstock predict", description="Score the newest bar with a finished run."
    )
    parser.add_argument("run", metavar="RUN", help="a run folder")
    parser.add_argument("--out", type=Path, metavar="FILE.csv", help="write all scores here")
    parser.add_argument("--date", help="score as of this bar, not the newest")
    parser.add_argument("--start", metavar="DATE", help="score every bar from this date on")
    parser.add_argument(
        "--end", metavar="DATE", help="the last date to score; by default the newest"
    )
    flags.add_trust(parser)
    arguments, source = flags.parse(parser, argv, NewPrices(), prefix="data")

    import pandas as pd

    from jaxstock.api.predict import refuse_as_output
    from jaxstock.api.run import load
    from jaxstock.data.spreadsheet import write_csv
    from jaxstock.report.blocks import Section, Table, Text
    from jaxstock.report.terminal import show

    run, reading = (
        load(arguments.run, trust=arguments.trust),
        flags.given(arguments, source, "data"),
    )
    refuse_as_output(arguments.out, run, reading)
    scores = run.predict(date=arguments.date, start=arguments.start, end=arguments.end, **reading)
    about, bars = scores.attrs, scores["date"].nunique()
    shown = scores[scores["date"] == scores["date"].max()].drop(columns="date").set_index("symbol")
    cut = len(shown) > _MOST_ROWS
    caption = f"The first and last {_SHOWN} of {len(shown):,} rows; --out FILE.csv gives all." * cut
    blocks: list[Text | Table] = [
        Text(
            f"As of the bar of {about['as_of']}, for the period {about['period']}."
            + f" It is the last of {bars:,} bars that were scored." * (bars > 1)
            + f" The model last learnt from bars up to {about['learnt_until']}."
        ),
        Table(pd.concat([shown.head(_SHOWN), shown.tail(_SHOWN)]) if cut else shown, caption),
        *(Text(note, warning=True) for note in (*about["notes"], *about["health"])),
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
