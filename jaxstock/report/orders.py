"""Orders, as the terminal shows them."""

from jaxstock.data.panel import stamp
from jaxstock.portfolio.orders import Orders
from jaxstock.report.backtest import FILLS, holds
from jaxstock.report.blocks import Section, Table, Text

MOST_ROWS = 40
FORMATS = {"shares": "+,", "price": ",.2f", "held": ",", "target weight": ".2%"}


def sections(orders: Orders) -> list[Section]:
    """The largest orders, their totals and the notes."""
    trades = orders.table[orders.table["shares"] != 0].set_index("symbol")
    values = trades["shares"] * trades["price"]
    sales, purchases = -values[values < 0], values[values > 0]
    sides = " and ".join(
        f"{verb} {len(side):,} symbol(s) for {side.sum():,.0f}"
        for verb, side in (("sell", sales), ("buy", purchases))
        if len(side)
    )
    summary = (
        f"For {FILLS[orders.rules.fill]}: {sides}, at an expected cost of {orders.cost:,.2f}."
        if len(trades)
        else "No trade is called for."
    )
    blocks: list[Text | Table] = [
        Text(
            f"{summary} That leaves {orders.cash:,.2f} in cash, of {orders.equity:,.2f} in equity."
        )
    ]
    if len(trades):
        shown = trades[values.abs().rank(method="first", ascending=False) <= MOST_ROWS]
        caption = f"The {len(shown)} largest of {len(trades):,} orders. " * (
            len(shown) < len(trades)
        )
        caption += f"The strategy is {holds(orders.rules)}. Prices are the last close, unadjusted."
        blocks.append(
            Table(shown.rename(columns={"target_weight": "target weight"}), caption, FORMATS)
        )
    blocks += [Text(note, warning=True) for note in orders.notes]
    return [Section(f"Orders as of {stamp(orders.date)}", blocks, brief=True)]
