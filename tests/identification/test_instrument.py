"""Identification by an external instrument, in two steps."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from support import each, research_file

import pmbvar as bv

IMPACT = np.array([[1.0, 0.5, 0.0], [-0.4, 1.0, 0.3], [0.6, -0.5, 1.0]])


def economy(seed=0, rows=240, strength=0.8):
    """Return three monthly series, and an instrument for their first shock."""
    rng = np.random.default_rng(seed)
    shocks = rng.standard_normal((rows, 3))
    y = shocks @ IMPACT.T
    for t in range(1, rows):
        y[t] += 1 + 0.6 * y[t - 1]
    dates = pd.period_range("2001-01", periods=rows, freq="M")
    m = 3 + strength * shocks[:, 0] + rng.standard_normal(rows)
    return pd.DataFrame(y, dates, ["rate", "gdp", "spread"]), pd.Series(m, dates, name="m")


def scheme(m):
    return bv.Instrument(m, shock="policy", series="rate")


def mode_of(data, **options):
    return bv.WeakNIW().posterior(bv.VAR(data, 2, **options)).mode()


def relative(draws, m, **options):
    impact = bv.identify(draws, scheme(m), **options).posterior["impact"].values.reshape(-1, 3)
    return impact / impact[:, :1]


@each({"plain": {}, "weighted": {"volatility": {"2010": 3}, "exclude": "2012"}}, "options")
def test_a_point_estimate_is_two_stage_least_squares(options):
    data, m = economy()
    m = m["2005":].mask(m > 5)
    var, mode = bv.VAR(data, 2, **options), mode_of(data, **options)
    weights = pd.Series(var.volatility**-2.0, var.time)
    U = np.column_stack([sm.WLS(y, var.X, weights.values).fit().resid for y in var.Y.T])
    U = pd.DataFrame(U, var.time).join(m.dropna(), how="inner")
    model = sm.WLS(U[0], sm.add_constant(U["m"]), weights[U.index])
    first = model.fit()
    fitted = sm.add_constant(first.fittedvalues)
    second = [sm.WLS(U[i], fitted, weights[U.index]).fit().params[0] for i in range(3)]
    assert_allclose(relative(mode, m)[0], second)

    robust = model.fit(cov_type="HC0").tvalues["m"] ** 2
    expected = [first.fvalue, robust, first.rsquared, len(U)]
    attrs = bv.identify(mode, scheme(m)).posterior.attrs
    names = "first_stage_F", "robust_F", "first_stage_R2", "instrument_dates"
    assert_allclose([attrs[name] for name in names], expected)
    assert_allclose(scheme(m).first_stage(mode)[["F", "robust_F", "R2", "dates"]], expected)


@pytest.mark.mcmc
def test_the_bands_cover_as_they_say_and_would_not_without_random_weights(monkeypatch):
    runs, truth = 100, IMPACT[1, 0] / IMPACT[0, 0]
    samples = [economy(seed) for seed in range(runs)]
    fits = [
        (bv.WeakNIW().posterior(bv.VAR(data, 1)).sample(200, chains=1, random_seed=i), m[60:])
        for i, (data, m) in enumerate(samples)
    ]

    def p_value(fits):
        bands = [np.quantile(relative(*x, random_seed=0)[:, 1], [0.16, 0.84]) for x in fits]
        return stats.binomtest(sum(int(a < truth < b) for a, b in bands), len(fits), 0.68).pvalue

    assert p_value(fits) > 0.001
    monkeypatch.setattr("pmbvar.data.fitted.Fitted.is_point", True)
    assert p_value(fits[:40]) < 1e-6


def test_any_kind_of_table_and_of_dates_gives_the_same_shock():
    data, m = economy()
    m = m["2004":"2018"]
    expected, starts = relative(mode_of(data), m), m.to_timestamp()
    forms = [
        starts,
        starts.set_axis(starts.index + pd.offsets.MonthEnd()),
        starts.set_axis(starts.index + pd.Timedelta(days=14)),
        m.set_axis(m.index.astype(str)),
        m[::-1],
        starts.rename_axis("date").to_xarray(),
        {"date": starts.index.values, "m": m.values},
        m.reindex(data.index).values,
        5 - 100 * m,
    ]
    for dated in (data, data.to_timestamp()):
        mode = mode_of(dated)
        for form in forms:
            assert_allclose(relative(mode, form), expected)


@pytest.mark.parametrize("library", ["polars", "pyarrow"])
def test_a_table_without_an_index_has_a_column_of_dates(library):
    module, (data, m) = pytest.importorskip(library), economy()
    columns = {"when": [x.start_time.date() for x in m.index[50:]], "m": m[50:].tolist()}
    table = module.DataFrame(columns) if library == "polars" else module.table(columns)
    assert_allclose(relative(mode_of(data), table), relative(mode_of(data), m[50:]))


def test_missing_is_not_zero_and_imputed_residuals_are_left_out():
    data, m = economy()
    part, mode = m.where(m.index.year > 2005) - 3, mode_of(data)
    assert scheme(part).first_stage(mode)["dates"] == 180
    assert scheme(part.fillna(0)).first_stage(mode)["dates"] == 238
    data.iloc[100, 1] = data.iloc[-1, 0] = np.nan
    assert scheme(part).first_stage(mode_of(data))["dates"] == 180 - 3 - 1
    data.iloc[::3, 1] = np.nan
    posterior = bv.Minnesota(residual_variance=1).posterior(bv.VAR(data, 2))
    draws = posterior.sample(3, chains=1, tune=2, random_seed=0)
    with pytest.raises(ValueError, match=r"Only 0 .* Use Proxy"):
        bv.identify(draws, scheme(m))


@pytest.mark.filterwarnings("ignore:.*mix slowly", "ignore:A few dates", "ignore:The data say")
@each(
    {
        "Pandemic": bv.Pandemic(bv.Minnesota(own_lag=0.6), "2020-03"),
        "StudentT": bv.StudentT(bv.Minnesota(own_lag=0.6)),
        "by series": bv.StochasticVolatility(),
    }
)
def test_wild_dates_count_for_as_little_as_the_model_says(prior):
    data, m = economy()
    data, m = data[:"2020-03"].copy(), m[:"2020-03"].copy()
    calm = relative(mode_of(data[:-1]), m)[0]
    data.iloc[-1] += [40, 60, -50]
    m.iloc[-1] = 8
    with pytest.warns(UserWarning, match="weak"):
        assert abs(relative(mode_of(data), m)[0] - calm).max() > 1
    draws = prior.posterior(bv.VAR(data, 2)).sample(60, chains=1, tune=100, random_seed=0)
    ratios = relative(draws, m, random_seed=0)
    assert ratios.std(axis=0).max() < 0.25
    assert (abs(np.median(ratios, axis=0) - calm) <= 2 * ratios.std(axis=0)).all()


def test_it_survives_thinning_and_a_file(tmp_path):
    data, m = economy()
    var = bv.VAR(data, 2, exog=pd.Series(np.cos(np.arange(240)), data.index))
    draws = bv.Minnesota().posterior(var).sample(40, random_seed=0).sel(draw=slice(None, None, 2))
    identified = bv.identify(draws, scheme(-m), random_seed=0)
    bv.save(identified, tmp_path / "draws.nc")
    loaded = bv.load(tmp_path / "draws.nc")
    assert loaded.posterior.attrs["robust_F"] == scheme(m).first_stage(loaded)["robust_F"]
    assert "robust_F" not in bv.identify(loaded, bv.Cholesky()).posterior.attrs
    assert "robust_F" in loaded.posterior.attrs
    assert (bv.irf(loaded, 0, responses="rate") > 0).all()
    shocks = bv.structural_shocks(loaded).mean(("chain", "draw")).squeeze()
    assert np.corrcoef(shocks, m[2:])[0, 1] > 0.5


def test_weak_and_sparse_instruments_warn():
    data, m = economy(strength=0.05)
    with pytest.warns(UserWarning, match="weak for 'rate': the first-stage F is"):
        bv.identify(mode_of(data), scheme(m))
    change = data["rate"].diff()
    with pytest.warns(UserWarning, match="only 6 dates"):
        bv.identify(mode_of(data), scheme(change.rank(ascending=False).le(6)))


DATA, M = economy()
MISTAKES = {
    "does not overlap.*1971-01 to 1990-12": M.set_axis(M.index - 360),
    "does not overlap.*initial rows": M[:2],
    "only 3 dates": M[-3:],
    "constant in the sample": (M * 0).where(M.index.year > 2000, 1),
    "frequency Q-DEC": M.resample("Q").mean(),
    "only every 3 dates": pd.Series(M.values[::3], list(M.index.to_timestamp()[::3])),
    "several rows for 2001-06": pd.concat([M, M[5:6]]),
    "several rows for 2001-01": M.set_axis(pd.date_range("2001", periods=240, freq="D")),
    "takes one instrument": DATA,
    "every row is missing": M * np.nan,
    "infinite at 2001-01": M.where(M.index != M.index[0], np.inf),
    "100 rows and no dates": M.values[:100],
    "repeats 'L1.gdp'": 2 * DATA["gdp"].shift(),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_faulty_instrument_is_refused_by_both_methods(message):
    with pytest.raises(ValueError, match=message):
        bv.identify(mode_of(DATA), scheme(MISTAKES[message]))
    with pytest.raises(ValueError, match=message):
        bv.Proxy(bv.Minnesota(), MISTAKES[message], shock="a").posterior(bv.VAR(DATA, 2))


def test_faulty_names_are_refused():
    with pytest.raises(ValueError, match="Did you mean 'rate'"):
        bv.identify(mode_of(DATA), bv.Instrument(M, shock="a", series="rat"))
    with pytest.raises(TypeError, match="one series"):
        bv.Instrument(M, shock="a", series=["rate", "gdp"])
    with pytest.raises(TypeError, match="name for the shock"):
        bv.Instrument(M, shock=None, series="rate")


def test_gertler_and_karadi():
    data = bv.read_data(research_file("data/gk2015.csv"))
    figure = pd.read_csv(research_file("data/gk2015_irfs.csv"), index_col="horizon")
    surprises = bv.Instrument(data.pop("ff4")["1991-01":], shock="policy", series="gs1")
    mode = bv.WeakNIW().posterior(bv.VAR(data, 12)).mode()
    stage = surprises.first_stage(mode)
    assert stage[["F", "robust_F"]].round(2).tolist() == [21.55, 17.64]
    responses = bv.irf(bv.identify(mode, surprises), len(figure) - 1, unit={"gs1": stage["impact"]})
    assert_allclose(responses.squeeze(), figure, atol=0.0015)
