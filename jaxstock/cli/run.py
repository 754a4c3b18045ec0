"""jaxstock run"""

import argparse
import itertools
from pathlib import Path

from jaxstock.cli import flags
from jaxstock.config import Config, HostsConfig
from jaxstock.errors import JaxstockError


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="jaxstock run",
        usage="%(prog)s [--config NAME] [--model NAME] [--data.path PATH] [options]",
        description="Train a model, test it beside simple baselines, and write its report. To "
        "train on your own prices for trading, run: jaxstock run --trade --data.path PATH",
    )
    parser.add_argument(
        "--out", metavar="DIR", help="The folder to write. By default it is a new one in runs/."
    )
    parser.add_argument(
        "--resume",
        action="store_true",
        help="Continue an interrupted run from its last checkpoint.",
    )
    parser.add_argument("--overwrite", action="store_true", help="Replace the run in --out.")
    flags.add_trust(parser)
    hosts_of = flags.add_flags(parser, HostsConfig(), "hosts")
    arguments, config = flags.parse_config(parser, argv, _stored(argv))

    from jaxstock.api.fit import fit

    hosts = hosts_of(arguments)
    if hosts.several and not arguments.out:
        raise JaxstockError("A run over several hosts needs --out, the same on each.")
    out = arguments.out or _default_folder(arguments, config)
    fit(config=config, out=out, resume=arguments.resume, overwrite=arguments.overwrite, hosts=hosts)
    return 0


def _stored(argv: list[str]) -> Config | None:
    """`--resume --out DIR` needs no other flag: the config is in the folder."""
    out = flags.peek(argv, "--out")
    if "--resume" not in argv or flags.peek(argv, "--config") or not out:
        return None

    from jaxstock.runs.config_json import decode
    from jaxstock.runs.destination import STAGING
    from jaxstock.runs.folder_format import RUN, read_header
    from jaxstock.runs.own_code import restore
    from jaxstock.runs.trust import trust_of

    # An --overwrite that was cut short is the newer of two runs in the folder.
    for folder in (Path(out, STAGING), Path(out)):
        if (folder / RUN.marker).exists():
            header = read_header(folder)
            return restore(decode(header["config"]), trust_of(Path(out), header, "--trust" in argv))
    return None


def _default_folder(arguments: argparse.Namespace, config: Config) -> Path:
    """runs/NAME, then runs/NAME-2 and so on. --resume and --overwrite mean the newest of them."""
    from jaxstock.pipeline.settings import model_title

    name = Path(arguments.config).stem if arguments.config else model_title(config.model)
    names = (f"{name}-{number}" if number > 1 else name for number in itertools.count(1))
    taken = []
    while (folder := Path("runs", next(names))).exists():
        taken.append(folder)
    if arguments.resume and not taken:
        raise JaxstockError(f"There is no run to resume in {folder}. Name its folder with --out.")
    return taken[-1] if taken and (arguments.resume or arguments.overwrite) else folder
