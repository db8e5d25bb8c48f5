import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.text import Text
from numpy.testing import assert_allclose
from support import flat

import pmbvar as bv

AWKWARD = [r"US$ per $\x", "_hidden", "<b>x"]


def texts(figure):
    figure.canvas.draw()
    return {text.get_text() for text in figure.findobj(Text)}


def test_each_panel_shows_its_own_response(draws):
    responses = bv.irf(draws, 8)
    figure = bv.plot_irf(responses, shocks=["rate", "gdp"], prob=0.8)
    panel = figure.axes[2]
    expected = flat(responses.sel(response="prices", shock="rate"))
    assert (len(figure.axes), panel.get_ylabel(), figure.axes[0].get_title()) == (
        6,
        "Consumer prices\npercent",
        "rate shock",
    )
    assert_allclose(panel.lines[-1].get_ydata(), np.median(expected, axis=0))
    band = panel.collections[0].get_paths()[0].vertices[:, 1]
    assert band.max() == pytest.approx(np.quantile(expected, 0.9, axis=0).max())


def test_summaries_selections_comparisons_and_own_axes(draws):
    responses = bv.irf(draws, 4)
    figure, ax = plt.subplots()
    one = bv.summarize(responses).sel(shock="rate", response="gdp", prob=0.9)
    assert bv.plot_irf(one, ax=ax) is figure
    assert {"a", "b"} <= texts(bv.plot_irf({"a": responses, "b": 2 * responses}, shocks="rate"))
    with pytest.raises(ValueError, match="ax must hold 9"):
        bv.plot_irf(responses, ax=ax)
    with pytest.raises(TypeError, match="result of forecast"):
        bv.plot_forecast(responses)
    with pytest.raises(ValueError, match="not variance shares"):
        bv.plot_fevd(responses)


def test_the_fan_opens_from_the_last_observation(draws, var):
    paths = bv.forecast(draws, 4, random_seed=0)
    data, median = bv.plot_forecast(paths, history=var, series="rate", last=10).axes[0].lines
    assert_allclose(data.get_ydata(), var.Y[-10:, 2])
    assert_allclose(median.get_ydata(), [var.Y[-1, 2], *np.median(flat(paths)[..., 2], axis=0)])
    assert str(median.get_xdata()[1])[:10] == "2009-10-01"


def test_shares_stack_to_one(draws):
    panel = bv.plot_fevd(bv.fevd(draws, 6), responses="rate").axes[0]
    assert panel.collections[-1].get_paths()[0].vertices[:, 1].max() == pytest.approx(1)


def test_names_stay_text(three):
    var = bv.VAR(three.set_axis(AWKWARD, axis="columns").reset_index(drop=True), 1)
    exact = bv.Minnesota().posterior(var)
    draws = exact.sample(100, random_seed=0)
    for figure in (
        bv.plot_irf(bv.irf(draws, 2)),
        bv.plot_fevd(bv.fevd(draws, 1)),
        bv.plot_forecast(bv.forecast(draws, 1, random_seed=0), history=var),
    ):
        assert set(AWKWARD) <= texts(figure)
    element = f"B[const, {AWKWARD[0]}]"
    assert element in texts(bv.plot_validation(draws, exact, elements=element))
    assert len(bv.plot_validation(draws, exact).axes) == 6
    for shown in (var, exact, bv.Minnesota(own_lag={"<b>x": 0})):
        assert "<b>x" in str(shown)
        assert "&lt;b&gt;x" in shown._repr_html_()
        assert "<b>" not in shown._repr_html_()
