"""The validator, tried on exact draws whose truth is known."""

import numpy as np
import pytest
from support import each

import pmbvar as bv
from pmbvar.core import compat


@pytest.fixture
def exact(three):
    return bv.Minnesota().posterior(bv.VAR(three[:30], 1))


def altered(posterior, **changes):
    parts = {name: getattr(posterior, name) for name in ("location", "precision", "scale", "df")}
    return bv.NIWPosterior(**parts | changes)


def edited(draws, edit):
    groups = compat.groups_of(draws)
    return compat.container(groups | {"posterior": edit(groups["posterior"].copy(deep=True))})


def test_correct_draws_pass(exact):
    report = bv.validate(exact.sample(random_seed=0), altered(exact))
    assert report.passed
    assert len(report.table) == 12 + 6 + 1
    assert report.table.loc[("B", "B[L1.rate, gdp]"), "passed"]


@pytest.mark.mcmc
def test_z_scores_are_standard_even_when_sigma_has_no_variance():
    heavy = bv.NIWPosterior(0, [1.0], [1.0], 3)
    z = np.array(
        [
            bv.validate(heavy.sample(300, random_seed=seed), heavy, random_seed=1000 + seed)
            .table.filter(like="z_")
            .to_numpy()
            for seed in range(40)
        ]
    )
    # The mean square of 40 independent groups of standard normals has sd at most sqrt(2 / 40).
    assert abs((z**2).mean() - 1) < 3 * np.sqrt(2 / 40)
    assert np.abs(z).max() < 4.9  # 1e-4 would be exceeded by 1 in 2,000 such tests


@each(
    {
        "df": (lambda p: {"df": p.df + 1}, "Sigma"),
        "scale": (lambda p: {"scale": p.scale * 1.05}, "Sigma"),
        "precision": (lambda p: {"precision": p.precision * 1.3}, "B"),
    },
    "case",
)
def test_a_wrong_formula_fails_and_names_its_block(exact, case):
    change, block = case
    report = bv.validate(exact.sample(random_seed=0), altered(exact, **change(exact)))
    assert not report.passed
    assert [problem.split()[0] for problem in report.problems] == [block]


def test_a_wrong_decay_exponent_fails(var):
    draws = bv.Minnesota(decay=1).posterior(var).sample(400, random_seed=0)
    assert bv.validate(draws, bv.Minnesota(decay=2).posterior(var)).problems[0].startswith("B dis")


@pytest.mark.parametrize(("draws", "chains"), [(2, 4), (110, 2), (2000, 1)])
def test_a_short_run_does_not_pass(exact, draws, chains):
    report = bv.validate(exact.sample(draws, chains=chains, random_seed=0), exact)
    assert not report
    assert "Too short to judge" in report.problems[0]


def test_stuck_chains_and_divergences_fail(exact):
    draws = exact.sample(500, random_seed=0)
    stuck = edited(draws, lambda p: p.isel(draw=np.zeros(500, int)).assign_coords(draw=p["draw"]))
    assert not bv.validate(stuck, exact).passed
    groups = compat.groups_of(draws)
    diverging = (groups["posterior"]["B"][..., 0, 0] * 0).astype(bool)
    diverging[0, 0] = True
    groups["sample_stats"] = diverging.to_dataset(name="diverging")
    assert bv.validate(compat.container(groups), exact).problems == (
        "1 divergence: raise target_accept or tune.",
    )


def test_a_fixed_coefficient_must_be_equal(exact):
    def constrained(value):
        return bv.Constrained(bv.Minnesota(), {"L1.rate": value}).posterior(exact.var)

    draws = constrained(0).sample(500, random_seed=0)
    assert bv.validate(draws, constrained(0)).passed
    assert "B[L1.rate, gdp] is fixed" in bv.validate(draws, constrained(1e-6)).problems[0]


def test_mismatched_arguments(exact, draws):
    with pytest.raises(ValueError, match="must have shape"):
        bv.validate(draws, exact)
    with pytest.raises(TypeError, match="exact must be a posterior"):
        bv.validate(draws, bv.Minnesota())
