"""jaxstock audit"""

import argparse

from jaxstock.cli import flags


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="jaxstock audit",
        usage="%(prog)s [--config NAME] [--model NAME] [--data.path PATH] [options]",
        description="Change the data after several dates, and check that nothing earlier moves. "
        "Exit 1 on a leak.",
    )
    _, config = flags.parse_config(parser, argv)

    from jaxstock.api.audit import audit

    return 0 if audit(config=config).passed else 1
