"""The parts of HCGNN."""

from typing import Any

from results.columns import Table

RUNS: dict[str, dict[str, Any]] = {}
TABLES: dict[str, Table] = {}
