"""Train the runs whose recipe or data has changed, then write docs/results.md from summaries."""

import argparse
import fnmatch
import sys
from pathlib import Path

import jaxstock
from jaxstock.errors import JaxstockError, listing, unknown
from jaxstock.files import write_text
from jaxstock.pipeline.prices import prepare
from results import page, plan, planted, summary
from results.recipes import planned, recipe_of

PAGE = Path(__file__).parent.parent / "docs" / "results.md"
SUMMARIES = Path(__file__).with_name("summaries")


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m results", description=__doc__)
    parser.add_argument("--runs", type=Path, default=Path("runs/results"), metavar="DIR")
    parser.add_argument("--summaries", type=Path, default=SUMMARIES, metavar="DIR")
    parser.add_argument("--page", type=Path, default=PAGE, metavar="FILE")
    parser.add_argument("--only", nargs="*", metavar="GLOB", help="train only these")
    parser.add_argument("--again", action="store_true", help="train unchanged runs too")
    parser.add_argument("--partial", action="store_true", help="write the page though runs lack")
    parser.add_argument(
        "--planted",
        nargs="+",
        default=[],
        choices=planted.STUDIES,
        help="measure these studies of simulated markets, and train nothing",
    )
    parser.add_argument(
        "--record",
        nargs="+",
        action="extend",
        default=[],
        metavar="NAME=FOLDER",
        help="summarise a finished run, and train nothing",
    )
    try:
        return _work(parser.parse_args(argv))
    except JaxstockError as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2


def _work(arguments: argparse.Namespace) -> int:
    for entry in arguments.record:
        name, _, folder = entry.partition("=")
        if not folder:
            raise JaxstockError(f"--record takes NAME=FOLDER, not {entry!r}.")
        record(name, Path(folder), arguments.summaries)
    for name in arguments.planted:
        planted.record(name)
    idle = arguments.record or arguments.planted
    patterns = arguments.only if arguments.only is not None else ["*"] * (not idle)
    wanted = plan.runs() if arguments.again else outdated(arguments.summaries)
    for name in dict.fromkeys(n for pattern in patterns for n in fnmatch.filter(wanted, pattern)):
        print(f"Training {name}", flush=True)
        given = plan.runs()[name]
        # Each recipe has a folder of its own, so that no other recipe's run is taken for it.
        out = arguments.runs / f"{name}-{recipe_of(planned(given)).digest}"
        jaxstock.fit(
            **given, out=out, resume=not arguments.again, overwrite=arguments.again, quiet=True
        )
        record(name, out, arguments.summaries)
    if (left := outdated(arguments.summaries)) and not arguments.partial:
        print("The page is left as it is; --partial writes it all the same. Still to train:")
        print("\n".join(f"  {name}: {reason}" for name, reason in left.items()))
        return 1
    write_text(arguments.page, page.render(summary.read(arguments.summaries), left))
    print(f"Wrote {arguments.page}")
    return 0


def outdated(folder: Path) -> dict[str, str]:
    """The runs of the plan that have no summary of their recipe, each with the reason."""
    summaries, reasons = summary.read(folder), {}
    for name, arguments in plan.runs().items():
        if name not in summaries:
            reasons[name] = "it has no summary"
        elif changes := recipe_of(planned(arguments)).changes_since(summaries[name].recipe):
            reasons[name] = listing(changes, 3)
        elif summaries[name].traded != plan.TRADED.get(name, {}):
            reasons[name] = "its other backtests have changed"
    return reasons


def record(name: str, folder: Path, summaries: Path) -> None:
    """Summarise the run in `folder`, if it is the one that the plan has under this name."""
    if name not in plan.runs():
        raise unknown("run of results/plan.py", name, plan.runs())
    run, config = jaxstock.load(folder), planned(plan.runs()[name])
    # A run's config also has what depends on the prices, such as dates.
    filled, panel = prepare(None, config)
    data = run.provenance["data"]
    if (data["fingerprint"], data["groups"]) != (panel.fingerprint(), panel.groups_fingerprint()):
        raise JaxstockError(f"The run in {folder} was made on other data than {name} is.")
    if run.config.data.name != config.data.name:
        raise JaxstockError(
            f"The run in {folder} was not made with --data.name {config.data.name}."
        )
    if changes := recipe_of(filled.stored).changes_since(recipe_of(run.config).fields):
        raise JaxstockError(f"The run in {folder} is not the plan's {name}: {listing(changes, 5)}.")
    found = summary.summarise(run, recipe_of(config).fields, plan.TRADED.get(name, {}))
    summary.write(summaries, name, found)
    print(f"Recorded {name}")


if __name__ == "__main__":
    sys.exit(main())
