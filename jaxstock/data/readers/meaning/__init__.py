"""What parsed numbers mean: whose they are, when they were known, and what returns they give.

`sorting` tells prices from other dated data, and `identity` gives each company one symbol. Once
the prices are a Panel, `returns` makes closes of a table of returns, `dated` joins the other
data, and `adjusting` and `delisting` bring in what the source knows of returns.
"""

from dataclasses import replace

from jaxstock.data.panel import Panel
from jaxstock.data.readers.assemble import assemble, with_file_symbols
from jaxstock.data.readers.bars import Bars
from jaxstock.data.readers.meaning import dated, identity, returns, sorting
from jaxstock.data.readers.meaning.adjusting import with_adjusted_close
from jaxstock.data.readers.meaning.delisting import with_delistings
from jaxstock.data.readers.options import Options


def interpret(parts: list[Bars], others: list[Bars], options: Options) -> Panel:
    """One Panel from the tables that were read as prices, and those without a close."""
    parts, aliases, said = identity.one_symbol_each(parts)
    parts, others = sorting.sort_tables(parts, others)
    parts = with_file_symbols(parts)
    panel = assemble(parts, "close")
    notes = [note for part in (*parts, *others) for note in part.notes]
    panel = replace(panel, notes=(*notes, *said, *panel.notes), aliases=aliases)
    if units := {part.unit for part in parts if part.unit}:
        panel = returns.compounded(panel, parts[0].name, units)
    else:
        panel = returns.without_returns(panel, parts[0].name)
    panel = dated.with_sparse_fields(panel, [p.unpriced for p in parts if p.unpriced], options)
    panel = dated.with_tables(panel, others, options)
    adjusted = all(part.kind == "adjusted" for part in parts)
    return with_delistings(with_adjusted_close(panel, adjusted, options.columns))
