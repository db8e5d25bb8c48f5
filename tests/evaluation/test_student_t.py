import numpy as np
import pytest
from scipy import integrate, stats

import pmbvar as bv
from pmbvar.evaluation.student_t import Tails


@pytest.mark.parametrize("gap", [1.0, 8.0, 300.0])
@pytest.mark.parametrize("nus", [(2.5, 7.0), (60.0, 30.0)])
def test_the_density_is_the_convolution_of_two_student_errors(gap, nus):
    rng, nu, count = np.random.default_rng(0), np.array(nus), 400
    first, second = (
        stats.t(x, scale=s * np.sqrt(1 - 2 / x)) for x, s in zip(nu, (1, 2), strict=True)
    )
    x = np.linspace(-100, gap + 100, 100_001)
    expected = integrate.trapezoid(first.pdf(x) * second.pdf(gap - x), x)
    ratios = []
    for _ in range(12):
        weights = (nu - 2) / rng.chisquare(nu, (count, 1, 2))
        squares = np.tile([1.0, 4.0], (count, 1, 1, 1))
        tails = Tails(squares, np.ones((count, 1, 2)), weights, np.tile(nu, (count, 1, 1)))
        ratios.append(np.exp(tails.log_density(np.full(count, gap), 0, 0, rng)) / expected)
    assert abs(np.mean(ratios) - 1) < 4 * stats.sem(ratios) + 1e-5
    assert np.std(ratios) < 0.1


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_an_outlier_is_scored_by_the_student_t_density(three):
    data, prior = three[-80:].copy(), bv.StudentT(bv.Minnesota(), 5)
    data.iloc[-1, 0] += 40
    options = {"steps": 1, "draws": 400, "tune": 30, "random_seed": 0}
    result = bv.backtest(bv.VAR(data, 1), {"t": prior}, start=data.index[-2], **options)
    draws = prior.posterior(bv.VAR(data[:-1], 1)).sample(400, chains=1, tune=30, random_seed=1)
    B, Sigma = (draws.posterior[name].values[0] for name in ("B", "Sigma"))
    law = stats.t(5, B[..., 0] @ np.append(data.iloc[-2], 1), np.sqrt(0.6 * Sigma[:, 0, 0]))
    density = law.pdf(data.iloc[-1, 0])
    score = result["log_score"].sel(model="t", series="gdp").item()
    # Both chains have Monte Carlo error, and each draw is worth about a third of one.
    assert (
        abs(score - np.log(density.mean())) < 4 * np.sqrt(6) * stats.sem(density) / density.mean()
    )


def test_growth_warns_when_a_few_paths_carry_the_mean(var):
    paths = bv.forecast(bv.Minnesota().posterior(var).sample(100, random_seed=0), 2, random_seed=0)
    paths[0, 0, 1, 0] += 300
    with pytest.warns(UserWarning, match="dominate the mean growth of 'gdp', as"):
        bv.growth(paths, var, units={"gdp": "log100"}, kind="annualized")
