"""jaxstock audit"""

import argparse

from jaxstock.cli import flags


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="jaxstock audit",
        usage="%(prog)s [--config NAME] [--model NAME] [--data.path PATH] [options]",
        description="Check a model and its features for look-ahead. The data after several dates "
        "is changed, and nothing before those dates may move. The exit status is 1 if it does.",
    )
    _, config = flags.parse_config(parser, argv)

    from jaxstock.api.audit import audit

    return 0 if audit(config=config).passed else 1
