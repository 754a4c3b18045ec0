"""jaxstock tune"""

import argparse
from pathlib import Path

from jaxstock.cli import flags


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="jaxstock tune",
        usage="%(prog)s [--config NAME] [--model NAME] [--data.path PATH] [options]",
        description="Search a model's settings on validation data, and write the winning config.",
    )
    parser.add_argument("--trials", type=int, default=20, metavar="N", help="in all (now: 20)")
    parser.add_argument(
        "--search",
        nargs="+",
        action="extend",
        default=[],
        metavar="FIELD=VALUES",
        help="choices or a range, such as model.hidden=8,16,32 train.learning_rate=1e-4:1e-2",
    )
    parser.add_argument("--out", metavar="DIR", help="by default runs/NAME-tuning")
    parser.add_argument("--resume", action="store_true", help="go on with the search in --out")
    parser.add_argument("--overwrite", action="store_true", help="replace the search in --out")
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
