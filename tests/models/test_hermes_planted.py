"""Hermes on simulated markets where it is known who leads whom."""

import dataclasses
import functools
import re

import numpy as np
import pytest

from jaxstock import simulate
from jaxstock.data.inputs.preparation import fit_inputs
from jaxstock.models.hermes import Hermes
from jaxstock.models.hermes.pairs import pair_table
from jaxstock.pipeline.settings import configure, resolve
from tests.models import planted

pytestmark = pytest.mark.xdist_group("hermes planted")

SHORT = {"train.epochs": 3, "train.refit_epochs": 0}
ONE_SCALE = {"multi_scale": False, "data.window": 4}


@functools.cache
def trained(leads, **options):
    """The run, and its industry correlation on the test period."""
    fields = {key if "." in key else f"model.{key}": value for key, value in options.items()}
    prices = planted.market(leads)
    run = planted.fit(prices, Hermes(identities=True) if options else "mlp", **SHORT | fields)
    return run, planted.industry_correlation(planted.scores_of(run, prices), prices)


def test_it_nears_a_regression_and_beats_the_mlp_and_its_own_ablation():
    prices, (run, found) = planted.market(planted.MIXED), trained(planted.MIXED, **ONE_SCALE)
    plain = planted.regression(prices, planted.scores_of(run, prices).index)
    assert found > 0.85 * planted.industry_correlation(plain, prices) > 0.15
    # One such correlation has a standard error of about 0.025.
    assert found > trained(planted.MIXED)[1] + 0.1
    assert found > trained(planted.MIXED, **ONE_SCALE, lead_lag=False)[1] + 0.1


def test_the_report_names_the_true_pairs_and_their_members():
    learnt = trained(planted.MIXED, **ONE_SCALE)[0].report().rpartition("What the model learnt")[2]
    text = re.sub(r"<[^>]*>|\s", "", learnt.replace("</td>", "|").replace("</th>", "|"))
    named = re.findall(r"industry(\d)\|industry(\d)\|(\d)\|(-?)0\.\d+\|[^|]*\|SIM0(\d)", text)
    assert sorted(named) == sorted(
        (str(leader), str(follower), str(lag), "-" * (weight < 0), str(leader - 1))
        for leader, follower, lag, weight in planted.MIXED
    )


def test_scores_of_fewer_groups_still_follow_the_right_leaders():
    run, prices = trained(planted.MIXED, **ONE_SCALE)[0], planted.market(planted.MIXED)
    kept = prices.select([s for s in prices.symbols if prices.groups[s] != ("industry 1",)])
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
    def found(multi_scale):
        return trained(planted.SLOW, strides=(1, 4), patches=(2, 2), multi_scale=multi_scale)[1]

    assert found(True) > max(found(False), trained(planted.SLOW)[1]) + 0.05
