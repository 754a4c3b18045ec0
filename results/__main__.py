"""Train whichever runs are missing or unfinished, then write docs/results.md from their folders."""

import argparse
import fnmatch
import sys
from pathlib import Path

import jaxstock
from jaxstock.files import write_text
from results.plan import runs

PAGE = Path(__file__).parent.parent / "docs" / "results.md"


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m results", description=__doc__)
    parser.add_argument("--runs", type=Path, default=Path("runs/results"), metavar="DIR")
    parser.add_argument("--page", type=Path, default=PAGE, metavar="FILE")
    parser.add_argument("--only", nargs="*", default=["*"], metavar="GLOB", help="train only these")
    parser.add_argument("--partial", action="store_true", help="write the page though runs lack")
    arguments = parser.parse_args(argv)
    plan = runs()

    def missing() -> list[str]:
        return [name for name in plan if not (arguments.runs / name / "metrics.json").exists()]

    try:
        for pattern in arguments.only:
            for name in fnmatch.filter(missing(), pattern):
                print(f"Training {name}", flush=True)
                jaxstock.fit(**plan[name], out=arguments.runs / name, resume=True, quiet=True)
        if (left := missing()) and not arguments.partial:
            print(f"The page is left as it is. Still to train: {', '.join(left)}.")
            return 1

        from results.page import render

        write_text(arguments.page, render(arguments.runs))
    except jaxstock.JaxstockError as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2
    print(f"Wrote {arguments.page}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
