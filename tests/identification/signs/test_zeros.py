"""Zeros, rules and ratios, against finite differences and plain rejection."""

from contextlib import nullcontext

import numpy as np
import pytest
from scipy import linalg, stats
from support import assert_mean, at, each, flat, research_file, simulate

import pmbvar as bv
from pmbvar.core.runtime import compat, progress
from pmbvar.identification.signs import rotations

pytestmark = pytest.mark.filterwarnings("ignore::pmbvar.ExplosiveWarning")

# The weights of two zeros vary most when their series are little correlated.
SIGMA = np.array([[1.0, 0.25, 0.3], [0.25, 1.0, 0.1], [0.3, 0.1, 4.0]])
TWO_ZEROS = {"a": {"y1": 0, "y3": "+"}, "b": {"y2": 0, "y3": "+"}}


def fixed(Sigma=SIGMA):
    var = bv.VAR(simulate(np.random.default_rng(0), 3, 40), 1)
    return at(var, 0.5 * np.eye(4, 3), Sigma)


def impacts(draws, signs, count=8000, seed=0, **settings):
    scheme = bv.SignRestrictions(signs, draws=count, **settings)
    return bv.identify(draws, scheme, random_seed=seed).posterior["impact"]


def assert_same_mean(ours, theirs):
    assert_mean(ours, theirs.mean(axis=0), theirs.std(axis=0) / np.sqrt(len(theirs)))


def zero_rows(B, Sigma, zeros):
    """Return the rows that multiply a column of Q, for a VAR(2) of four series."""
    L, (A1, A2) = np.linalg.cholesky(Sigma), (B[:4].T, B[4:8].T)
    paths = [L, A1 @ L]
    for _ in range(4):
        paths.append(A1 @ paths[-1] + A2 @ paths[-2])
    rows = dict(enumerate(paths)) | {"sum": sum(paths[:3]), "A0": np.linalg.inv(L).T}
    rows["long run"] = np.linalg.solve(np.eye(4) - A1 - A2, L)
    return np.array([rows[kind][i] for kind, i in zeros])


def numerical_log_weight(B, Sigma, columns, zeros):
    """Return the weight of Arias, Rubio-Ramirez and Waggoner's third algorithm, as they do."""
    Q = np.hstack([columns, linalg.null_space(columns.T)])
    A0, filler = (
        np.linalg.inv(np.linalg.cholesky(Sigma)).T @ Q,
        np.random.default_rng(0).random((4, 4)),
    )

    def images(theta):
        A0, rest = theta[:16].reshape(4, 4), theta[16:].reshape(-1, 4)
        B, Sigma = rest @ np.linalg.inv(A0), np.linalg.inv(A0 @ A0.T)
        Q, spheres, gaps = np.linalg.cholesky(Sigma).T @ A0, [], []
        for j in range(4):
            G = zero_rows(B, Sigma, zeros[j]) if j < len(zeros) else np.empty((0, 4))
            basis, R = np.linalg.qr(np.vstack([Q[:, :j].T, G, filler])[:4].T)
            spheres.append((basis * np.sign(R.diagonal()))[:, j + len(G) :].T @ Q[:, j])
            gaps.append(G @ Q[:, j])
        return np.concatenate([B.ravel(), Sigma.ravel(), *spheres, *gaps])

    theta = np.concatenate([A0.ravel(), (B @ A0).ravel()])
    slopes = np.array([images(theta + h) - images(theta - h) for h in 1e-6 * np.eye(len(theta))])
    J, D = np.split(slopes.T / 2e-6, [-sum(map(len, zeros))])
    along = J @ linalg.null_space(D)
    volume = 10 * np.log(2) - (9 + len(B)) * np.linalg.slogdet(A0)[1]
    return volume - np.linalg.slogdet(along.T @ along)[1] / 2


@each(
    {
        "impact": ({"a": {"y1": 0, "y2": 0}, "b": {"y3": 0}}, {}, [[(0, 0), (0, 1)], [(0, 2)]]),
        "later": (
            {"a": {"y1": (0, [1, 5])}, "b": {"y2": (0, [2])}},
            {},
            [[(1, 0), (5, 0)], [(2, 1)]],
        ),
        "mixed": (
            {"a": {"y1": (0, "long run"), "y2": (0, [2])}, "b": {"y1": 0}},
            {"rule": {"a": {"y3": 0}, "b": {"y2": 0}}, "cumulative": "y2"},
            [[("long run", 0), ("sum", 1), ("A0", 2)], [(0, 0), ("A0", 1)]],
        ),
    },
    "case",
)
def test_the_structural_weight_matches_finite_differences(case, monkeypatch):
    signs, settings, zeros = case
    var = bv.VAR(simulate(np.random.default_rng(0), 4, 80, 0.3), 2)
    draws = bv.WeakNIW().posterior(var).sample(4, chains=1, stable=True, random_seed=0)
    searches, search = [], rotations.search
    monkeypatch.setattr(rotations, "search", lambda *x: searches.append(search(*x)) or searches[0])
    signs = {shock: table | {"y4": "+"} for shock, table in signs.items()}
    impacts(draws, signs, 4, weights="structural", **settings)
    found, B, Sigma = searches[0][0], flat(draws.posterior["B"]), flat(draws.posterior["Sigma"])
    picks = np.unique(found.source, return_index=True)[1]
    theirs = [
        numerical_log_weight(B[i], Sigma[i], found.columns[j], zeros) for i, j in enumerate(picks)
    ]
    assert np.ptp(theirs) > 0.1
    np.testing.assert_allclose(theirs - found.log_weights[picks], 3 * np.log(2), atol=1e-5)


def test_the_structural_weight_reaches_the_result():
    # With one impact zero the weight is the length of the impact, and q lies on a circle.
    angle = np.linspace(0, 2 * np.pi, 2000, endpoint=False)
    impact = (np.linalg.cholesky(SIGMA)[:, 1:] @ [np.cos(angle), np.sin(angle)]).T
    expected = np.average(impact**2, axis=0, weights=np.linalg.norm(impact, axis=1))
    ours = impacts(fixed(), {"a": TWO_ZEROS["a"]}, weights="structural")
    assert_mean(flat(ours)[..., 0] ** 2, expected)


@pytest.fixture(scope="module")
def nearly_zero():
    """Impacts under Haar rotations whose two restricted responses are within 0.04 of zero."""
    rng, L = np.random.default_rng(0), np.linalg.cholesky(SIGMA)
    first = rng.standard_normal((3_000_000, 3))
    first /= np.linalg.norm(first, axis=1, keepdims=True)
    first = first[np.abs(first @ L[0]) < 0.04]
    second = np.cross(first, rng.standard_normal(first.shape))
    second /= np.linalg.norm(second, axis=1, keepdims=True)
    impact = L @ np.stack([first, second], axis=-1)[np.abs(second @ L[1]) < 0.04]
    return impact * np.sign(impact[:, 2:])


@pytest.mark.parametrize("order", ["ab", "ba"])
@pytest.mark.parametrize("units", [(1, 1, 1), (1e4, 1, 1e-3)])
def test_the_slice_is_the_limit_of_rejection_in_any_order_and_units(order, units, nearly_zero):
    ours = impacts(fixed(SIGMA * np.outer(units, units)), {x: TWO_ZEROS[x] for x in order})
    assert ours["shock"].values.tolist() == [*order, "unidentified 1"]
    ours, free = flat(ours.sel(shock=["a", "b"])) / np.c_[list(units)], ~np.eye(3, 2, dtype=bool)
    assert not ours[:, ~free].any()
    assert_same_mean(np.abs(ours[:, free]), np.abs(nearly_zero[:, free]))


def test_the_slice_weighs_draws_as_rejection_does():
    # A response that is three times as spread out is a third as often near zero.
    groups = compat.groups_of(
        at(bv.VAR(simulate(np.random.default_rng(0), 3, 40), 1), 0, SIGMA, 800)
    )
    groups["posterior"]["Sigma"].values[:, ::2] *= 9
    draws = bv.identify(
        compat.container(groups), bv.SignRestrictions({"a": TWO_ZEROS["a"]}), random_seed=0
    )
    assert_mean(flat(draws.posterior["Sigma"])[:, 0, 0] > 2, 0.25)
    attrs = draws.posterior.attrs
    assert attrs["effective_sample_size"] == pytest.approx(0.8 * attrs["rotations_tried"])
    assert attrs["effective_distinct_draws"] == pytest.approx(0.8 * 800)


@pytest.mark.parametrize("form", [bv.VAR, bv.VECM])
@pytest.mark.parametrize("weights", ["slice", "structural"])
def test_every_kind_of_restriction_holds(form, weights, macro, tmp_path):
    data = macro[["gdp", "prices", "rate"]].diff().dropna()
    draws = bv.WeakNIW().posterior(form(data, 2)).sample(60, stable=True, random_seed=0)
    scheme = bv.SignRestrictions(
        {"supply": {"gdp": ["+", "long run"]}, "policy": {"rate": "+", "gdp": [[0, ["long run"]]]}},
        rule={"supply": {"gdp": {"rate": 0}}, "policy": {"rate": {"prices": 0}}},
        order=["rate", "gdp", "prices"],
        weights=weights,
    )
    bv.save(bv.identify(draws, scheme, random_seed=0), tmp_path / "draws.nc")
    draws = bv.load(tmp_path / "draws.nc")
    lasting = bv.irf(draws, 600, cumulative=True).sel(horizon=600, response="gdp")
    assert (lasting.sel(shock="supply") > 0).all()
    np.testing.assert_allclose(lasting.sel(shock="policy"), 0, atol=1e-6)
    A0 = np.linalg.inv(flat(draws.posterior["impact"])).mT
    np.testing.assert_allclose(A0[:, [2, 1], [0, 1]], 0, atol=1e-10)
    assert (A0[:, [0, 2], [0, 1]] > 0).all()
    assert draws.posterior.attrs["effective_sample_size"] >= 240
    np.testing.assert_allclose(bv.fevd(draws, 4).sum("shock"), 1)


def test_a_zero_within_a_block(macro):
    draws = bv.Minnesota().posterior(bv.VAR(macro.iloc[:, :4], 2)).sample(30, random_seed=0)
    first, *block = macro.columns[:4]
    signs = {"a": {block[0]: "+", block[1]: (0, [2])}}
    result = bv.identify(draws, bv.SignRestrictions(signs, block=block), random_seed=0)
    paths = bv.irf(result, 2, shocks="a")
    assert not paths.sel(horizon=0, response=first).any()
    np.testing.assert_allclose(paths.sel(horizon=2, response=block[1]), 0, atol=1e-12)


def test_a_rule_and_a_ratio_match_rejection():
    theirs = np.linalg.cholesky(SIGMA) @ stats.ortho_group.rvs(3, 100_000, 0)
    a, theirs = np.linalg.inv(theirs)[:, 0], theirs[..., 0]
    ratio = theirs[:, 0] / theirs[:, 1]
    fits = (
        (theirs[:, 1] < 0) & (ratio > -1) & (ratio < 0.6) & (a[:, 2] > 0) & (-a[:, 1] / a[:, 2] > 0)
    )
    ratios = [{"shock": "a", "numerator": "y1", "denominator": "y2", "lower": -1, "upper": 0.6}]
    for rule in ({"y3": {"y2": "+"}}, {"y3": "+", "y2": "-"}):
        ours = impacts(fixed(), {"a": {"y2": "-"}}, 4000, rule={"a": rule}, ratios=ratios)
        assert_same_mean(flat(ours)[..., 0], theirs[fits])


def test_the_equation_reproduces_its_series(draws, var):
    rule = {"policy": {"rate": {"prices": "+", "gdp": 0}}}
    draws = bv.identify(draws, bv.SignRestrictions({}, rule=rule), random_seed=0)
    shock = flat(bv.structural_shocks(draws).sel(shock="policy"))
    solved, plain = (bv.structural_equation(draws, "policy", x) for x in ("rate", None))
    current, lagged, scale = (flat(solved[x]) for x in ("current", "lagged", "scale"))
    fit = current @ var.Y[:, :2].T + lagged @ var.X.T + scale[:, None] * shock
    np.testing.assert_allclose(fit - var.Y[:, 2], 0, atol=1e-6)
    assert not current[:, 0].any()
    assert (current[:, 1] > 0).all()
    left = flat(plain["current"]) @ var.Y.T - flat(plain["lagged"]) @ var.X.T
    np.testing.assert_allclose(left, shock, atol=1e-8)
    with pytest.raises(ValueError, match="'gdp' is not in the equation"):
        bv.structural_equation(draws, "policy", "gdp")


def test_uneven_weights_and_missing_signs_are_reported():
    groups = compat.groups_of(
        at(bv.VAR(simulate(np.random.default_rng(0), 3, 40), 1), 0, SIGMA, 400)
    )
    groups["posterior"]["Sigma"].values[:, :4] /= 150**2
    draws, signs = compat.container(groups), {"a": TWO_ZEROS["a"]}
    with pytest.warns(UserWarning, match="put their weight on about 11 of the 400"):
        impacts(draws, signs, 400)
    with pytest.warns(UserWarning, match="effective sample size of only 11"):
        assert impacts(draws, signs, 400, max_rotations=400).sizes["draw"] == 11
    with pytest.warns(UserWarning, match="symmetric about zero"):
        impacts(fixed(), {"a": {"y1": 0}}, 5)


def test_a_search_shows_progress(monkeypatch):
    steps = []
    monkeypatch.setattr(progress, "_display", lambda *_: nullcontext(lambda: steps.append(1)))
    impacts(fixed(), TWO_ZEROS, 100, progressbar=True)
    assert len(steps) == 100


RATIO = {"shock": "a", "numerator": "gdp", "denominator": "rate", "upper": -1}
UP = {"a": {"rate": "+"}}


@pytest.mark.parametrize(
    ("signs", "settings", "message"),
    [
        ({"a": {"rate": ["+", 0]}}, {}, "positive response of 'rate'.*and for a zero"),
        ({"a": {"rate": "+", "gdp": 0}}, {"horizons": range(3)}, "too many zeros: 'a' has 3"),
        (
            {"a": {"gdp": "+"}, "b": {"gdp": 0, "rate": "+"}},
            {"rule": {"a": {"prices": 0, "rate": 0}}},
            "already imply a zero response of 'gdp' to 'b'",
        ),
        (
            {"a": {"gdp": 0, "prices": 0}, "b": {"gdp": "+"}},
            {"rule": {"a": {"rate": "+"}, "b": {"rate": "+"}}},
            "rule out a positive coefficient on 'rate' in the equation of 'b'",
        ),
        ({"a": {"gdp": 0, "rate": "+"}}, {"block": ["prices", "rate"]}, "is redundant"),
        (
            {"a": {"prices": 0, "rate": "+"}},
            {"block": ["prices", "rate"], "weights": "structural"},
            "leave out block",
        ),
        (UP, {"weights": "paper"}, "'slice', 'structural'"),
        (UP, {"rule": {"a": {"rate": {"rate": "+"}}}}, "right side"),
        (UP, {"rule": {"a": {"rates": {"gdp": "+"}}}}, "Did you mean 'rate'"),
        (UP, {"rule": {"a": {"gdp": 0.5}}}, "must have '\\+', '-' or 0"),
        (UP, {"ratios": [RATIO | {"lower": 0}]}, "lower bound below"),
        (UP, {"ratios": [RATIO | {"uper": 0}]}, "must be a dict with"),
        (UP, {"ratios": [RATIO | {"horizons": [1]}]}, "sign of its denominator"),
        ({"a": {"rate": "+", "gdp": "+"}}, {"ratios": [RATIO]}, "its bounds rule out"),
    ],
)
def test_bad_restrictions(signs, settings, message, draws):
    with pytest.raises(ValueError, match=message):
        bv.identify(draws, bv.SignRestrictions(signs, **settings))


@pytest.mark.parametrize(
    "study", ["policy_rule", pytest.param("october_1979", marks=pytest.mark.mcmc)]
)
def test_published_results(study):
    folder = research_file("data/adrr2018_monetary.csv").parent
    from validation import sign_studies

    for label, _, expected, ours, tolerance in getattr(sign_studies, study)(folder):
        assert ours == pytest.approx(expected, abs=tolerance), label
