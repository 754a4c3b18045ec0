"""The parts of Hermes."""

from typing import Any

from results.columns import Table

RUNS: dict[str, dict[str, Any]] = {}
TABLES: dict[str, Table] = {}
