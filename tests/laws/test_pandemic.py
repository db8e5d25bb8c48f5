"""Lenza and Primiceri's hyperpriors."""

import numpy as np
from numpy.testing import assert_allclose
from scipy import stats

from pmbvar.laws import pandemic


def test_the_hyperpriors_are_scipys():
    beta, shares = stats.beta(pandemic.DECAY_LAW.a, pandemic.DECAY_LAW.b), np.array([0.1, 0.5, 0.9])
    assert_allclose([pandemic.DECAY_LAW.mode, pandemic.DECAY_LAW.sd, beta.std()], [0.8, 0.2, 0.2])
    for ours, law in ((pandemic.SCALE_LAW, stats.pareto(1)), (pandemic.DECAY_LAW, beta)):
        low, high = law.cdf(ours.bounds)
        x = law.ppf(low + shares * (high - low))
        assert_allclose(ours.quantile(shares), x)
        assert_allclose(ours.logpdf(x), law.logpdf(x) - np.log(high - low))
