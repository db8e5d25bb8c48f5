"""The five templates that have a closed form share nothing with it but the data, and agree."""

import ast

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from support import FIVE_PRIORS, each

import pmbvar as bv
from pmbvar import templates
from validation.planted import PRIORS, planted

pytestmark = pytest.mark.mcmc

MACRO = bv.datasets.us_macro()
DATA = {
    "five_series": bv.VAR(MACRO.iloc[:120, :5], 3),
    "one_series": bv.VAR(MACRO[["rate"]][:40], 2),
    "exog": bv.VAR(MACRO[["gdp", "inv"]][:60], 2, trend=True, exog=MACRO["rate"]),
    "no_constant": bv.VAR(MACRO[["inv", "unemp", "cons"]][:80], 1, constant=False, exclude="1970"),
}


def five(var):
    fixed = {var.regressors[0]: 0.99, var.regressors[-2]: 0.0}
    return FIVE_PRIORS | {"constrained": bv.Constrained(bv.Minnesota(), fixed)}


@each(DATA, "var")
@pytest.mark.parametrize("name", FIVE_PRIORS)
def test_the_density_is_the_closed_forms(var, name):
    prior = five(var)[name]
    report = bv.check_density(templates.model_like(prior, var)[1], prior.posterior(var))
    assert report.passed, report


@pytest.mark.parametrize("name", FIVE_PRIORS)
@pytest.mark.filterwarnings("error::UserWarning")
def test_the_draws_are_the_closed_forms(name, tmp_path):
    prior, var = five(DATA["exog"])[name], DATA["exog"]
    draws = bv.sample(templates.model_like(prior, var)[1], random_seed=0)
    report = bv.validate(draws, prior.posterior(var))
    assert report.passed, report
    bv.save(draws.sel(draw=slice(None, None, 10)), tmp_path / "draws.nc")
    assert bv.forecast(bv.load(tmp_path / "draws.nc"), 1, exog=[5.0]).shape == (4, 100, 1, 2)


@each(
    {
        "limit": bv.WeakNIW("limit"),
        "minnesota": bv.Minnesota(0.5, 2, own_lag={"rate": 0.8}, const_var=100),
        "dummies": bv.DummyObservations(0.1, 0.5, own_lag=[1, 0, 1], single_unit_root=0.3),
        "all_fixed": bv.Constrained(
            bv.Minnesota(0.1), dict.fromkeys(["L1.gdp", "L1.prices", "L1.rate", "const"], 0.1)
        ),
    }
)
def test_the_settings_mean_the_same(three, prior):
    var = bv.VAR(three.diff()[1:], 1 + (not isinstance(prior, bv.Constrained)))
    report = bv.check_density(templates.model_like(prior, var)[1], prior.posterior(var))
    assert report.passed, report


@pytest.mark.parametrize("error", PRIORS)
def test_only_a_template_catches_an_error_in_the_librarys_prior(three, error):
    var, prior = bv.VAR(three[:30], 2), PRIORS[error]
    with planted(error):
        exact = prior.posterior(var)
        assert bv.check_density(prior.model(var), exact).passed
        assert not bv.check_density(templates.model_like(prior, var)[1], exact).passed


@pytest.mark.parametrize("name", ["weak_niw", "minnesota", "dummy_observations", "horseshoe"])
def test_data_that_the_formulas_do_not_cover_are_refused(three, name):
    build, ragged = templates.builder(name), three.copy()
    ragged.iloc[-1, 0] = np.nan
    with pytest.raises(ValueError, match=r"'gdp' at 2009Q3.*add_likelihood"):
        build(bv.VAR(ragged, 1))
    with pytest.raises(ValueError, match="volatility"):
        build(bv.VAR(three, 1, volatility={"2008Q4": 3}))
    with pytest.raises(TypeError, match="VECM"):
        build(bv.VECM(three, 2))


def test_a_misspelt_name_is_refused(var):
    with pytest.raises(ValueError, match=r"Did you mean 'L1\.gdp'"):
        templates.builder("constrained")(var, {"L1.gpd": 1})
    with pytest.raises(ValueError, match="Did you mean 'rate'"):
        templates.builder("minnesota")(var, own_lag={"rat": 1})


@pytest.mark.parametrize(
    "name", ["weak_niw", "uniform_irf", "minnesota", "dummy_observations", "constrained"]
)
def test_build_takes_no_prior_from_the_library(name):
    text = templates.paths()[name].read_text()
    (build,) = (node for node in ast.parse(text).body if isinstance(node, ast.FunctionDef))
    attributes = [node for node in ast.walk(build) if isinstance(node, ast.Attribute)]
    taken = {node.attr for node in attributes if getattr(node.value, "id", "") == "bv"}
    assert taken <= {"base_model", "InverseWishart", "Whitening"}
    assert len(text.splitlines()) <= 80


LIKELIHOODS = {
    "cov": (lambda m, B, S: {"mu": m["X"] @ B, "cov": S}, True),
    "chol": (lambda m, B, S: {"mu": m["X"] @ B, "chol": pt.linalg.cholesky(S)}, True),
    "doubled": (lambda m, B, S: {"mu": m["X"] @ B, "cov": 2 * S}, False),
    "shifted": (lambda m, B, S: {"mu": m["X"] @ B + pm.Normal("a"), "cov": S}, False),
    "scaled": (lambda m, B, S: {"mu": m["X"] @ B, "cov": S * pm.HalfNormal("s")}, False),
    "diagonal": (lambda m, B, S: {"mu": m["X"] @ B, "cov": S * np.eye(3)}, False),
}


@each(LIKELIHOODS, "case")
def test_only_the_gaussian_likelihood_is_recognised(var, case):
    arguments, gaussian = case
    with bv.base_model(var) as model:
        B, Sigma = bv.Minnesota().add_parameters(var)
        pm.MvNormal("y", **arguments(model, B, Sigma), observed=model["Y"])
    assert ("gaussian_errors" in model.named_vars) == gaussian


def test_a_likelihood_that_ignores_the_volatility_warns(three):
    var = bv.VAR(three, 1, volatility={"2008Q4": 3})
    with bv.base_model(var) as model:
        B, Sigma = bv.Minnesota().add_parameters(var)
        with pytest.warns(UserWarning, match="ignores"):
            pm.MvNormal("y", model["X"] @ B, Sigma, observed=model["Y"])


def test_models_print_with_names(var):
    assert str(bv.Minnesota().model(var)).splitlines() == [
        "Sigma ~ InverseWishart(df=5, scale=prior_scale)",
        "    B ~ MatrixNormal(mean=prior_location, row_precision=prior_precision, "
        "column_cov=Sigma)",
        "    y ~ MvNormal(mean=X @ B, cov=Sigma)",
    ]
    for prior in (*FIVE_PRIORS.values(), bv.Hierarchical(bv.Minnesota()), bv.Recursive()):
        model = prior.model(var)
        assert "<" not in model.str_repr() + model._repr_latex_()
