import numpy as np
import pytest

from jaxstock import JaxstockError, simulate


def test_the_usual_pairs_are_the_default():
    usual = simulate(20, 100, 5, leads=[(1, 2, 1, 1.0), (3, 4, 1, 1.0)])
    assert usual.fingerprint() == simulate(20, 100, 5).fingerprint()


def test_a_lead_adds_the_leaders_earlier_move_to_the_follower_alone():
    def returns(leads):
        close = simulate(150, 400, 3, signal=2, leads=leads).price
        return np.nanmean((close[1:] / close[:-1] - 1).reshape(399, 50, 3), axis=1)

    plain = returns([])
    added = returns([(3, 1, 2, -1.0)]) - plain
    assert not added[:, 1:].any()
    # Less a bystander's, the leader's move is its news and as much noise, which halves the slope.
    slope = np.polyfit((plain[:, 2] - plain[:, 1])[:-2], added[2:, 0], 1)[0]
    assert slope == pytest.approx(-0.25, abs=0.06)


@pytest.mark.parametrize("lead", [(0, 1, 1, 1), (1, 9, 1, 1), (1, 2, 0, 1), (1, 2, 1.5, 1), (1, 2)])
def test_a_lead_that_cannot_be_planted_is_refused(lead):
    with pytest.raises(JaxstockError, match="industries from 1 to 8"):
        simulate(leads=[lead])
