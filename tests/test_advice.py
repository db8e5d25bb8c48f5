"""The code that an error or a warning advises is taken from its message, and run."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from support import each

import pmbvar as bv

MACRO = bv.datasets.us_macro()[["gdp", "rate"]][-60:]
STAMPED, MONTHLY = MACRO.to_timestamp(), bv.datasets.us_monthly().loc["2000":"2008", ["ip", "gdp"]]
DAILY = pd.Series(np.arange(400.0), pd.date_range("2001-01-01", periods=400), name="x")
JULY = pd.Series(np.arange(9.0), pd.date_range("2000-07-01", periods=9, freq="YS-JUL"), name="x")
SHIFTED = MONTHLY.assign(gdp=MONTHLY["gdp"].shift(1))


def fitted(data=MACRO, **options):
    posterior = bv.Minnesota().posterior(bv.VAR(data, 1, **options))
    return posterior.sample(4, chains=1, tune=2, random_seed=0)


def joined(x):
    return bv.join_frequencies(MONTHLY["ip"], x)


# A call, what is wrongly passed to it, and how to apply the advice that the pattern picks out.
ADVICE = {
    "order": (lambda x: bv.VAR(x, 1), MACRO[::-1], r"Pass (data.*)\.$", "{}"),
    "gaps": (lambda x: bv.VAR(x, 1), MACRO.drop(MACRO.index[9]), r"pass (data.*)\.$", "{}"),
    "text": (lambda x: bv.VAR(x, 1), MACRO.rename(index="#{}".format), r"pass (data.*)\.$", "{}"),
    "bare data": (bv.Minnesota().posterior, MACRO, r"as in (VAR.*?\))", "bv.{}"),
    "zone": (
        lambda x: bv.VAR(STAMPED[["gdp"]], 1, exog=x),
        STAMPED["rate"].tz_localize("UTC"),
        r"as with (.*)\.$",
        "data{}",
    ),
    "no zone": (
        lambda x: bv.VAR(STAMPED[["gdp"]].tz_localize("Asia/Tokyo"), 1, exog=x),
        STAMPED["rate"],
        r"as with (.*)\.$",
        "data{}",
    ),
    "no name": (joined, MACRO["rate"].rename(None), r"as with (.*)\.$", "data{}"),
    "days": (joined, DAILY, r"as with (.*)\.$", "{}"),
    "calendar years": (joined, JULY, r"as with (.*?\)),", "{}"),
    "fiscal years": (joined, JULY, r"or (data.*\))", "{}"),
    "undated scales": (
        lambda x: bv.VAR(MACRO, 1, volatility=x),
        pd.Series([2.0, 3.0]),
        r"as in (.*)\.$",
        "{}",
    ),
    "two dates": (
        lambda x: bv.VAR(MACRO, 1, exclude=x),
        ("2001Q1", "2001Q4"),
        r"or (slice.*\))",
        "{}",
    ),
    "no rule": (lambda x: bv.VAR(MONTHLY, 1, aggregated=x), None, r"aggregated=({.*?})", "{}"),
    "one rule": (lambda x: bv.VAR(MONTHLY, 1, aggregated=x), "mean", r"as in ({.*?})", "{}"),
    "fiscal quarters": (
        lambda x: bv.VAR(SHIFTED, 1, aggregated={"gdp": x}),
        "mean",
        r"pass (\(.*\))",
        "{}",
    ),
    "levels": (lambda x: bv.VAR(MONTHLY, 1, aggregated={"gdp": x}), "growth", r"Use ('\w+')", "{}"),
    "units": (lambda x: bv.VAR(MACRO, 1, units=x), "log", r"as in ({.*?})", "{}"),
    "weeks": (
        lambda x: bv.growth(DAILY.resample("W").mean(), units="level", kind="yoy", **x),
        {},
        r"Pass (\w+=).* or (\d+) for weeks",
        "dict({}{})",
    ),
    "quarters in months": (
        lambda x: bv.growth(MONTHLY["gdp"], units="log100", **x),
        {},
        r"pass (freq='Q') and (how=.*?})",
        "dict({}, {})",
    ),
    "delays": (
        lambda x: bv.backtest(
            bv.VAR(MACRO, 1), bv.Minnesota(), start="2009Q1", steps=1, draws=20, delays=x
        ),
        1,
        r"such as ({.*?})",
        "{}",
    ),
    "a period's figure": (
        lambda x: bv.forecast(
            fitted(MONTHLY, aggregated={"gdp": "mean"}), 3, conditions={"gdp": {x: 960}}
        ),
        "2009-01-01",
        r"For the figure, date it ('.*?')",
        "{}",
    ),
    "thinning": (
        lambda x: bv.irf(x, 1),
        lambda: fitted().posterior,
        r"use (draws.*)\.$",
        "(draws := fitted()) and {}",
    ),
}


@each(ADVICE, "case")
def test_the_advice_works(case):
    call, wrong, pattern, template = case
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        warnings.filterwarnings("ignore", "The Gibbs chains")
        wrong = wrong() if callable(wrong) else wrong
        with pytest.raises((TypeError, ValueError, UserWarning)) as caught:
            call(wrong)
        advice = template.format(*re.search(pattern, str(caught.value)).groups())
        call(eval(advice, globals() | {"data": wrong}))
