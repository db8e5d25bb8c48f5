"""Units that are declared once, and every conversion of an aggregated series worked out by hand."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from nowcasting import WEIGHTS
from numpy.testing import assert_allclose

import pmbvar as bv
from pmbvar.data import container
from pmbvar.data.missing.gaps import Gaps

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
DECLARED = {"gdp": "log", "prices": ("index", "index points"), "rate": "percent"}


@pytest.fixture(scope="module")
def declared():
    macro = bv.datasets.us_macro()
    data = macro[["gdp", "prices", "rate"]] / [100, 100, 2]
    var = bv.VAR(data.assign(prices=np.exp(data["prices"])), 2, units=DECLARED)
    draws = bv.Minnesota().posterior(var).sample(5, chains=1, random_seed=0)
    return var, draws, bv.forecast(draws, 5, random_seed=0)


def test_declared_units_travel(declared, tmp_path):
    var, draws, paths = declared
    logs = np.vstack([var.values[-1], paths.values[0, 0]])
    wanted = np.column_stack([np.expm1(np.diff(logs[:, 0])), logs[1:, 1] / logs[:-1, 1] - 1]) * 100
    bv.save(draws, tmp_path / "draws.nc")
    for x, history in (
        (paths, var.data),
        (paths * 1, var),
        (paths * 1, bv.load(tmp_path / "draws.nc")),
    ):
        for units in (None, DECLARED, var.units):
            rates = bv.growth(x, history, units=units).values[0, 0]
            assert_allclose(rates, np.column_stack([wanted, logs[1:, 2]]))
    years = bv.aggregate(paths, "Y", history=var)
    assert_allclose(years[0, 0, 1, 0], np.log(np.exp(logs[2:, 0]).mean()))
    assert_allclose(
        bv.growth(years)[:, :, 0], bv.growth(paths, var, kind="annual_average")[:, :, 1]
    )
    assert_allclose(
        bv.aggregate(bv.growth(paths, var), "Y", history=var)[0, 0, 1, :2], wanted[1:].mean(0)
    )


def test_contradictions_are_refused(declared, three):
    var, draws, paths = declared
    for units in ("log100", {"gdp": "100 x log"}, {"rate": "log"}):
        for x, history in ((paths, None), (paths * 1, draws), (var, None)):
            with pytest.raises(ValueError, match="its VAR declares"):
                bv.growth(x, history, units=units)
    with pytest.raises(ValueError, match="'log' in x, and 'log100' in history"):
        bv.growth(paths, bv.VAR(three, 2))
    for other in (var.data * 100, var.data / 100, var.data.assign(gdp=np.exp(var.data["gdp"]))):
        with pytest.raises(ValueError, match="different units"):
            bv.aggregate(paths, "Y", history=other)
    with pytest.warns(UserWarning, match="different units"):
        bv.growth(var.data[100:], var.data[:100] / [1, 1, 100], units=DECLARED)
    with pytest.warns(UserWarning, match="its VAR declares"):
        bv.aggregate(var, "Y", units="rate")
    with pytest.warns(UserWarning, match="leaves out 'gdp'"):
        bv.growth(bv.VAR(three + 1, 1, units={"gdp": "log100"}), units={"prices": "log100"})
    with pytest.warns(UserWarning, match="this bundled series is 'rate'"):
        bv.growth(bv.VAR(three, 1), units="log100")


def test_a_history_of_another_vintage_is_noticed(declared):
    var, _, paths = declared
    for name, other in (("gdp", var.data["gdp"] + 0.001), ("rate", var.data["rate"] * 100)):
        with pytest.warns(UserWarning, match=f"history has '{name}' at .* in 2009Q3"):
            bv.aggregate(paths, "Y", history=var.data.assign(**{name: other}).to_timestamp())


def test_the_advice_on_unknown_units_works(three):
    data = three[["gdp"]] + 1
    with pytest.raises(ValueError, match="Declare it once") as caught:
        bv.growth(bv.VAR(data, 1))
    advice = re.search(r"VAR\(\.\.\.(.*?\))", str(caught.value))[1]
    var = eval(f"bv.VAR(data, 1{advice}")
    assert_allclose(bv.growth(var, compound=False), data.diff()[1:])


MONTHS = pd.period_range("2000-01", "2004-12", freq="M")
LOGS = pd.Series(500 + np.random.default_rng(0).normal(0.3, 1, 60).cumsum(), MONTHS)
LEVELS = np.exp(LOGS / 100)
# By rule and units: the model's monthly series, and the level of each quarter that it publishes.
GEOMETRIC = np.exp(LOGS.groupby(MONTHS.asfreq("Q")).mean() / 100)
BY_QUARTER = LEVELS.groupby(MONTHS.asfreq("Q"))
CASES = {
    ("mean", "level"): (LEVELS, BY_QUARTER.mean()),
    ("mean", "log100"): (LOGS, GEOMETRIC),
    ("sum", "level"): (LEVELS, BY_QUARTER.sum()),
    ("sum", "log100"): ((LOGS + 100 * np.log(3)) / 3, 3 * GEOMETRIC),
    ("last", "level"): (LEVELS, BY_QUARTER.last()),
    ("last", "log100"): (LOGS, BY_QUARTER.last()),
    ("growth", "percent"): (LOGS.diff().fillna(0), GEOMETRIC),
    ("annualized_growth", "percent"): (12 * LOGS.diff().fillna(0), GEOMETRIC),
}


def known_months(rule, units):
    """Return a VAR, and a draw whose imputed values are the true months."""
    months, weights = CASES[rule, units][0], WEIGHTS[rule]
    published = months.rolling(len(weights)).apply(weights.dot).where(MONTHS.month % 3 == 0)
    var = bv.VAR(published.rename("q"), 1, aggregated={"q": rule}, units={"q": units})
    gaps, coords = Gaps.of(var), container.parameter_coords(var.regressors, var.series)
    variables = {
        "B": (container.B_DIMS, np.ones((1, 1, 2, 1))),
        "Sigma": (container.SIGMA_DIMS, np.ones((1, 1, 1, 1))),
        "missing": (("cell",), months.to_numpy()[None, None, gaps.rows[gaps.free]]),
    }
    return var, container.Source(var, coords={"cell": gaps.labels}).draws(variables, coords)


def levels_by_hand(rule, quarters, freq, how):
    if freq in (None, "M", "Q"):
        return quarters if freq == "Q" else LEVELS
    if "growth" in rule and how != "last":
        how = "geometric"  # a log change is one of the mean of the logs
    years = quarters.index.asfreq(freq)
    whole = quarters.groupby(years).transform("size") == 4
    rules = {"geometric": lambda x: np.exp(np.log(x).mean())}
    return quarters[whole].groupby(years[whole]).agg(rules.get(how or rule, how or rule))


@pytest.mark.parametrize(("rule", "units"), CASES)
def test_every_kind_freq_and_how_under_every_rule(rule, units):
    with warnings.catch_warnings(action="ignore"):
        var, draws = known_months(rule, units)
    quarters, months, checked = CASES[rule, units][1], bv.imputed(draws), 0
    hows = [None, "mean", "sum", "last", "geometric"]
    requests = [(None, None), ("M", None), ("Q", None)]
    requests += [(freq, how) for freq in ("Y", "Y-JUN") for how in hows]
    for freq, how in requests:
        options = {"freq": freq} | ({"how": how} if how else {})
        m = {"Q": 4, "Y": 1}.get(str(freq)[0], 12)
        for kind in ["period", "annualized", "yoy", *["annual_average"] * (m == 1)]:
            average = kind == "annual_average" and how is None
            levels = levels_by_hand(rule, quarters, freq, "mean" if average else how)
            wanted = 100 * np.log(levels).diff(m if kind == "yoy" else 1)
            if kind == "annualized" or (kind == "period" and rule == "annualized_growth"):
                wanted *= m
            for x in [months, var][: 1 + (m < 12)]:
                found = bv.growth(x, kind=kind, compound=False, **options)
                found = found["q"] if x is var else found[0, 0, :, 0].to_series()
                assert_allclose(
                    found.iloc[-2:], wanted[found.index[-2:]], err_msg=f"{options}, {kind}"
                )
                checked += 1
        if freq and "growth" not in rule:
            found, wanted = (
                bv.aggregate(months, **options)[0, 0, -2:, 0],
                levels_by_hand(rule, quarters, freq, how),
            )
            assert_allclose(found, (wanted if units == "level" else 100 * np.log(wanted)).iloc[-2:])
    assert checked == 92

    # The data themselves, whose quarters stand in their last months.
    found = bv.growth(var, kind="yoy", compound=False)["q"].dropna()
    assert_allclose(found.iloc[-5:], 100 * np.log(quarters).diff(4).iloc[-5:])


def test_a_sum_of_logs_is_warned_of():
    with pytest.warns(UserWarning, match="Use 'mean', even for a flow"):
        known_months("sum", "log100")


def test_quarters_of_a_growth_rule_are_not_taken_for_a_years_growth():
    var, draws = known_months("growth", "percent")
    for x in (var, bv.imputed(draws)):
        with pytest.raises(ValueError, match=r"growth rate already\. Start from the forecast"):
            bv.growth(bv.aggregate(x, "Q"), kind="yoy")
