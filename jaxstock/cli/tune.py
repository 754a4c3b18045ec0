"""jaxstock tune"""

import argparse
from pathlib import Path

from jaxstock.cli import flags


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="jaxstock tune",
        usage="%(prog)s [--config NAME] [--model NAME] [--data.path PATH] [options]",
        description="Search for the settings that give a model its best validation score, and "
        "write them as a config file. The test period is never seen. This needs optuna.",
    )
    parser.add_argument(
        "--trials",
        type=int,
        default=20,
        metavar="N",
        help="The total number of trials. (default: 20)",
    )
    parser.add_argument(
        "--search",
        nargs="+",
        action="extend",
        default=[],
        metavar="FIELD=VALUES",
        help="The settings to search, each with its choices or its range, such as "
        "model.hidden=8,16,32 train.learning_rate=1e-4:1e-2. By default the search stays near the "
        "model's own settings.",
    )
    parser.add_argument(
        "--out", metavar="DIR", help="The folder to write. By default it is runs/NAME-tuning."
    )
    parser.add_argument("--resume", action="store_true", help="Continue the search in --out.")
    parser.add_argument("--overwrite", action="store_true", help="Replace the search in --out.")
    arguments, config = flags.parse_config(parser, argv)

    from jaxstock.api.tuning.search import tune
    from jaxstock.pipeline.settings import model_title

    name = Path(arguments.config).stem if arguments.config else model_title(config.model)
    tune(
        config=config,
        trials=arguments.trials,
        search=dict(entry.partition("=")[::2] for entry in arguments.search),
        out=arguments.out or f"runs/{name}-tuning",
        resume=arguments.resume,
        overwrite=arguments.overwrite,
    )
    return 0
