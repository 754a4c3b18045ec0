"""Prices, groups and scores from files as they were saved.

A source becomes files (`sources`), a file becomes tables of cells (`formats`), a table's columns
get their roles (`layout`), the cells become dates and numbers (`bars`), and the bars of all files
become one Panel (`assemble`), of which `meaning` works out identities, returns and other dated
data. Large sources are kept in `price_cache`. No step knows a vendor: all that is specific is in
`vocabulary`.
"""

from jaxstock.data.readers.benchmark import with_benchmark
from jaxstock.data.readers.extra import with_extra
from jaxstock.data.readers.groups import with_groups
from jaxstock.data.readers.holdings import read_holdings
from jaxstock.data.readers.members import with_universe
from jaxstock.data.readers.outputs import input_files
from jaxstock.data.readers.parsed import Understood
from jaxstock.data.readers.prices import explain_source, read_prices, read_source
from jaxstock.data.readers.scores import read_scores

__all__ = [
    "Understood",
    "explain_source",
    "input_files",
    "read_holdings",
    "read_prices",
    "read_scores",
    "read_source",
    "with_benchmark",
    "with_extra",
    "with_groups",
    "with_universe",
]
