from types import SimpleNamespace

import jax
import numpy as np
import pytest

from benchmarks.planted import periodic
from jaxstock.errors import JaxstockError
from jaxstock.models.zoomstock import ZoomStock
from tests.models import direction_reference as reference
from tests.models.direction_reference import GROUPS, MASK, WINDOW, live_scores, random_params


def padded(x, taps):
    left = (len(taps) - 1) // 2
    inside = range(len(x))
    return [
        sum(x[i + j - left] * f for j, f in enumerate(taps) if i + j - left in inside)
        for i in inside
    ]


def embed(model, params, window):
    """Eq. 1 and 3 to 5 for one stock. A stride of 3 leaves five bars in each view."""
    rows = []
    for feature, series in enumerate(window.T):
        days, weeks, row = series[-5:], series[[-13, -10, -7, -4, -1]], []
        for name, view in (("daily", days), ("weekly", weeks)):
            if getattr(model, name):
                taps, bias = params[f"{name}_filters"][feature], params[f"{name}_bias"][feature]
                row += list(padded(view, taps) + bias)
        if model.circular:
            taps = params["circular_filters"][feature]
            wrapped = [sum(weeks[j] * taps[(i - j) % 5] for j in range(5)) for i in range(5)]
            row += wrapped if model.wrap else padded(weeks, taps)
        if model.fourier:
            row += [
                abs(days @ np.exp(-2j * np.pi * k * np.arange(5) / 5)) / 5**0.5 for k in range(5)
            ]
        rows.append(row)
    pooled = np.mean(rows, axis=0)
    return reference.norm(params["norm"], np.tanh(reference.dense(params["embed"], pooled)))


@pytest.mark.parametrize("without", [None, "circular", "fourier", "daily", "weekly", "wrap"])
def test_the_model_and_its_ablations_follow_the_equations(without):
    model = ZoomStock(hidden=4, heads=2, stride=3, **({without: False} if without else {}))
    # One bar more than the views need: they must still end on the newest.
    window = np.concatenate([WINDOW[:, :1] + 1, WINDOW], axis=1)
    params = random_params(model, window)
    hidden = np.array([embed(model, params, own) for own in window[MASK]])
    wanted = reference.across_stocks(params, hidden)
    np.testing.assert_allclose(live_scores(model, params, window), wanted, atol=1e-4)


def test_a_flat_univariate_window_has_finite_gradients():
    model, window = ZoomStock(hidden=4), np.zeros((5, 11, 1))

    def total(params, window):
        return model.apply({"params": params}, window, MASK, GROUPS).sum()

    gradients = jax.jit(jax.grad(total, (0, 1)))(random_params(model, window), window)
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(gradients))


def test_a_bias_follows_its_symbol_and_a_new_symbol_has_none():
    inputs = SimpleNamespace(slots=(2, 0, 1, 3, 3), trained_symbols=("A", "B", "C"))
    biased = ZoomStock(hidden=4, per_symbol=True).configure(None, inputs)
    params = random_params(biased)
    added = live_scores(biased, params) - live_scores(ZoomStock(hidden=4), params)
    np.testing.assert_allclose(added, [*params["stock_biases"][[2, 0]], 0, 0], atol=1e-5)


def test_outside_a_run_each_row_has_its_bias():
    biased = ZoomStock(hidden=4, per_symbol=True)
    params = random_params(biased)
    added = live_scores(biased, params) - live_scores(ZoomStock(hidden=4), params)
    np.testing.assert_allclose(added, params["stock_biases"][MASK], atol=1e-5)


def test_the_filter_wraps_through_the_fft_unless_the_matrix_is_chosen():
    default, by_matrix = ZoomStock(hidden=4), ZoomStock(hidden=4, convolution="matrix")
    params = random_params(default)
    for model in (default, by_matrix):
        program = jax.make_jaxpr(model.apply)({"params": params}, WINDOW, MASK, GROUPS)
        assert ("fft" in str(program)) == (model is default)
    np.testing.assert_allclose(*(live_scores(m, params) for m in (default, by_matrix)), atol=1e-5)


def test_it_finds_periodic_patterns_that_its_daily_view_and_the_mlp_miss():
    areas = periodic.measure()
    errors = {name: periodic.metrics(name, 0)["auc_se"] for name in areas}
    for rival in ("ablated", "mlp"):
        assert areas["whole"] - areas[rival] > 3 * np.hypot(errors["whole"], errors[rival])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hidden": 5, "heads": 2}, "multiple of --model.heads"),
        ({"dropout": 1.0}, "--model.dropout"),
        ({"stride": 0}, "--model.stride"),
        (dict.fromkeys(("daily", "weekly", "circular", "fourier"), False), "needs one of"),
    ],
)
def test_impossible_options_are_refused(options, message):
    with pytest.raises(JaxstockError, match=message):
        ZoomStock(**options)
