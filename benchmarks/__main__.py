"""Run benchmarks, each in a process of its own: python -m benchmarks [NAME ...]"""

import subprocess
import sys
from pathlib import Path

from benchmarks.harness import options

NAMES = sorted(
    path.stem
    for path in Path(__file__).parent.glob("*.py")
    if "\ndef comparisons(" in path.read_text("utf-8")
)


def main() -> int:
    parser = options(__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of: {', '.join(NAMES)}")
    arguments = parser.parse_args()
    if strange := set(arguments.names) - set(NAMES):
        parser.error(f"no benchmark {', '.join(strange)}; choose from {', '.join(NAMES)}")
    flags = ["--small"] * arguments.small + [f"--json={arguments.json}"] * bool(arguments.json)
    commands = ([sys.executable, "-m", f"benchmarks.{n}", *flags] for n in arguments.names or NAMES)
    return max(abs(subprocess.run(command, check=False).returncode) for command in commands)


if __name__ == "__main__":
    sys.exit(main())
