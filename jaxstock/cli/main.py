"""The `jaxstock` command. It imports only the subcommand asked for, so that help is instant."""

import importlib
import sys

from jaxstock import memory
from jaxstock.cli.interrupts import never_lost
from jaxstock.errors import JaxstockError, unknown

COMMANDS = {
    "run": "train a model and test it beside simple baselines",
    "predict": "score the newest bar with a finished run",
    "orders": "turn the newest bar and your holdings into orders",
    "update": "train a run again on newer prices, and keep its test record",
    "inspect": "show how price files are read, and what is suspect in them",
    "evaluate": "judge scores from elsewhere, or backtest a run under other rules",
    "audit": "check that a model and its features do not see the future",
    "compare": "test whether one run is really better than another",
    "tune": "search a model's settings on validation data",
    "list": "show the models, data sets and configs",
}


def main(argv: list[str] | None = None) -> int:
    command, *rest = (sys.argv[1:] if argv is None else argv) or ["--help"]
    try:
        with never_lost(), memory.explained():
            return _dispatch(command, rest)
    except BrokenPipeError:
        return 0
    except (JaxstockError, OSError) as error:
        # A file's own text may be quoted in the message, and must not steer the terminal.
        text = "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in str(error))
        print(f"Error: {text}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        hint = " Add --resume to go on from the last epoch." if command == "run" else ""
        print(f"Interrupted.{hint}", file=sys.stderr)
        return 130


def _dispatch(command: str, rest: list[str]) -> int:
    if command in ("-h", "--help"):
        print("usage: jaxstock COMMAND [--help]\n")
        print("\n".join(f"  {name:<10}{summary}" for name, summary in COMMANDS.items()))
        print("\nStart with: jaxstock run --config demo_hermes.py")
        return 0
    if command == "--version":
        from jaxstock import __version__

        print(f"jaxstock {__version__}")
        return 0
    if command not in COMMANDS:
        raise unknown("command", command, COMMANDS)

    from jaxstock.report import progress

    with progress.shown(quiet="-h" in rest or "--help" in rest):
        code: int = importlib.import_module(f"jaxstock.cli.{command}").main(rest)
    return code
