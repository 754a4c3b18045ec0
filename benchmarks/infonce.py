"""HCGNN's InfoNCE with the forgetting penalty of three earlier tasks, value and gradients."""

import jax
import jax.numpy as jnp

from benchmarks.forms import compare, mostly_live, normal, sizes
from benchmarks.harness import main
from jaxstock import forgetting_penalty, infonce

TASKS, TEMPERATURE = 3, 0.1


def together(first, second, params, anchors, importances, mask):
    penalty = forgetting_penalty(params, anchors, importances)
    return infonce(first, second, mask, TEMPERATURE) - penalty


def one_by_one(first, second, params, anchors, importances, mask):
    def sample(item):
        logits = second @ item[0] / TEMPERATURE
        return logits[item[1]] - jax.nn.logsumexp(logits, where=mask)

    terms = jax.lax.map(sample, (first, jnp.arange(len(mask))))
    penalties = jax.lax.map(lambda task: forgetting_penalty(params, *task), (anchors, importances))
    return terms.mean(where=mask) + jnp.log(mask.sum()) - penalties.sum()


def comparisons(small):
    kernels = {"one matrix": together, "row by row": one_by_one}
    forms = {title: jax.value_and_grad(f, (0, 1, 2)) for title, f in kernels.items()}
    # Two windows of 37 contracts, and about as many weights as the default network has.
    for samples in sizes(74, small):
        views, weights = normal(2, samples, 128) / 128**0.5, 300 * samples
        anchors, importances = normal(2, TASKS, weights)
        arguments = (normal(weights), anchors, 1e-5 * abs(importances), mostly_live(samples))
        yield compare(f"InfoNCE and penalty, {samples:,} samples", forms, *views, *arguments)


if __name__ == "__main__":
    main(comparisons)
