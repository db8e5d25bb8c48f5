"""The hyperpriors, against SciPy's laws."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

import pmbvar as bv


def test_gamma_has_the_stated_mode_and_sd_and_integrates_to_one():
    law = bv.Gamma(0.2, 0.4)
    assert stats.gamma(law.shape, scale=law.scale).std() == pytest.approx(0.4)
    grid = np.linspace(0.001, 2, 2000)
    assert grid[law.logpdf(grid).argmax()] == pytest.approx(0.2)
    cut = replace(law, bounds=(0.1, 0.5))
    assert integrate.quad(lambda x: np.exp(cut.logpdf(x)), 0.1, 0.5)[0] == pytest.approx(1)
    assert cut.logpdf(0.6) == -np.inf
