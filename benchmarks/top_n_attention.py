"""Top-N attention, forward and backward, at the widths of DPA-STIFormer's default recipe."""

from functools import partial

from benchmarks.forms import compare, mostly_live, normal, sizes, with_gradients
from benchmarks.harness import main
from benchmarks.steps import NYSE
from jaxstock.kernels.top_n import top_n_attention, top_n_attention_plain
from jaxstock.models.dpa import DPA


def comparisons(small):
    kernels = {"bisection": top_n_attention, "lax.top_k": top_n_attention_plain}
    forms = {
        k: with_gradients(partial(f, share=DPA.neighbour_share), 3) for k, f in kernels.items()
    }
    for stocks in sizes(NYSE.stocks, small):
        # In sixty-fourths, and scaled by the root that attention divides by, so that every logit is
        # exact and both forms meet the same ties.
        queries, keys = (64 * normal(2, stocks, DPA.hidden)).round() / 64
        values = normal(stocks, DPA.hidden * DPA.tokens)
        arguments = (queries * DPA.hidden**0.5, keys, values, mostly_live(stocks))
        yield compare(f"top-N attention, {stocks:,} stocks", forms, *arguments)


if __name__ == "__main__":
    main(comparisons)
