"""Hermes on simulated markets where it is known who leads whom."""

import dataclasses
import re

import numpy as np
import pytest

from benchmarks.planted import industries, lead_lag, time_scales
from jaxstock import simulate
from jaxstock.data.inputs.preparation import fit_inputs
from jaxstock.models.hermes import Hermes
from jaxstock.models.hermes.pairs import pair_table
from jaxstock.pipeline.settings import configure, resolve

pytestmark = pytest.mark.xdist_group("hermes planted")

SHORT = {"train.epochs": 3, "train.refit_epochs": 0}
LEADS = lead_lag.leads(0)


def test_it_nears_a_regression_and_beats_the_mlp_and_its_own_ablation():
    found = lead_lag.measure(0, **SHORT)
    assert found["whole"] > 0.85 * found["reference"] > 0.15
    # One such correlation has a standard error of about 0.025.
    assert found["whole"] > max(found["ablated"], found["mlp"]) + 0.1


def test_the_report_names_the_true_pairs_and_their_members():
    run = industries.fit(LEADS, 0, Hermes(), **SHORT)
    learnt = run.report().rpartition("What the model learnt")[2]
    text = re.sub(r"<[^>]*>|\s", "", learnt.replace("</td>", "|").replace("</th>", "|"))
    named = re.findall(r"industry(\d)\|industry(\d)\|(\d)\|(-?)0\.\d+\|[^|]*\|SIM0(\d)", text)
    assert sorted(named) == sorted(
        (str(leader), str(follower), str(lag), "-" * (weight < 0), str(leader - 1))
        for leader, follower, lag, weight in LEADS
    )


def test_scores_of_fewer_groups_still_follow_the_right_leaders():
    run, prices = industries.fit(LEADS, 0, Hermes(), **SHORT), industries.market(LEADS, 0)
    gone = (f"industry {LEADS[0][1]}",)
    kept = prices.select([s for s in prices.symbols if prices.groups[s] != gone])
    whole, fewer = (run.predict(p).set_index("symbol")["score"] for p in (prices, kept))
    assert whole.corr(fewer) > 0.95


def named_pairs(prices, weights):
    data = resolve(configure("hermes", **{"data.features": ("return_1",)})).data
    (table,) = pair_table(weights, fit_inputs(prices, data, slice(None))[1]).values()
    return [(k, *row.iloc[:2]) for k, row in table.iterrows()] if "follower" in table else []


@pytest.mark.parametrize("seed", range(5))
def test_no_pair_is_named_on_noise_whatever_the_network_relies_on(seed):
    everything = dict.fromkeys((1, 2, 4), np.ones((4, 3, 4)))
    assert not named_pairs(simulate(48, 1000, 4, signal=0, seed=seed), everything)


def test_a_pair_needs_both_the_network_and_the_returns():
    prices = simulate(60, 1500, 3, signal=4, leads=[(1, 2, 2, 1.0)])
    members = np.ones(prices.shape, bool)
    members[700:, :9] = False
    links = np.ones((3, 4, 3))
    # Net of the market, industry 3 seems to move against industry 1, which it does not.
    for panel in (prices, dataclasses.replace(prices, members=members)):
        assert named_pairs(panel, {1: links, 2: links}) == [("industry 1", "industry 2", "2")]
    links[1, 1, 0] = 0
    assert not named_pairs(prices, {1: links})


def test_the_coarser_scales_hear_a_slow_lead():
    # With the return as its only feature, it learns in a third of the epochs.
    quick = SHORT | {"data.features": ("return_1",)}
    found = time_scales.measure(0, ("whole", "ablated", "mlp"), **quick)
    assert found["whole"] > max(found["ablated"], found["mlp"]) + 0.05
