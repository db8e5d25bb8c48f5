"""The constants of the whitening transforms, from a guess at the posterior."""

from collections.abc import Mapping
from typing import Any, NoReturn, Self

import numpy as np

from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.core.numerics.linalg import first_dependency, invert_upper, solve_upper, triangular_root
from pmbvar.data.models.linear import LinearModel, require_model
from pmbvar.data.tables import frames
from pmbvar.laws.conjugate import Guess
from pmbvar.mcmc.whitening.transforms import (
    CoefficientTransform,
    CovarianceTransform,
    PlainTransform,
    ShrinkageTransform,
)
from pmbvar.posterior import Posterior, guess_of


class Whitening:
    r"""Transforms that let NUTS sample B and Sigma under a prior of your own.

    .. math:: B = \hat B + R^{-1} Z C', \qquad \Sigma = (C A)(C A)'

    Here :math:`\hat B` is the location of `posterior`, :math:`R'R` its precision and :math:`C C'`
    its scale over its df. NUTS then moves in :math:`Z` and :math:`A`. This is only a change of
    variables: a posterior that is far from your model's costs speed, and cannot change the answer.
    `Whitening.from_data` needs no posterior.

    Parameters
    ----------
    posterior : NIWPosterior
        A conjugate posterior that resembles your model's.

    Attributes
    ----------
    B, Sigma
        Pass them as `default_transform` to a (k, n) variable on the real line, and to an
        `InverseWishart` or a `pm.Flat` (n, n) variable.
    B_given_Sigma, B_shrunk
        From `from_data`, and better than B where they apply. The first is for a `pm.MatrixNormal`
        whose column covariance is Sigma, and the second for a `pm.Normal` with any sd.
    B_free, B_other
        From `from_data` with restrictions, in place of those: for two `pm.MatrixNormal`, the free
        coefficients of the first equation, (free, 1), and the other equations, (k, n - 1).

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    >>> white, dims = bv.Whitening.from_data(var), ("regressor", "equation")
    >>> with bv.base_model(var) as model:
    ...     B = pm.Normal("B", 0, 10, dims=dims, default_transform=white.B)
    >>> model.rvs_to_transforms[B] is white.B
    True
    """

    B: CoefficientTransform
    B_given_Sigma: CoefficientTransform
    B_shrunk: ShrinkageTransform
    B_free: CoefficientTransform
    B_other: CoefficientTransform
    Sigma: CovarianceTransform

    def __init__(self, posterior: Posterior) -> None:
        guess = guess_of(posterior)
        if guess is None or len(guess.blocks) > 1 or guess.blocks[0].basis is not None:
            raise TypeError(
                "Whitening takes an unconstrained closed-form posterior, such as "
                "Minnesota().posterior(var). See also Whitening.from_data(var)."
            )
        self.B = coefficient_transform(guess, 0, np.linalg.cholesky(guess.covariance))
        self.Sigma = covariance_transform(guess)

    def __getattr__(self, name: str) -> NoReturn:
        remedy = " See help(Whitening.from_data) for what gives it." * name.startswith("B_")
        raise AttributeError(f"This Whitening has no {name!r}.{remedy}")

    @classmethod
    def from_data(
        cls,
        var: LinearModel,
        *,
        rows: tuple[Any, Any] | None = None,
        restrictions: Mapping[str, float] | None = None,
    ) -> Self:
        """Whiten by least squares on the data, with no help from any prior of the library.

        Parameters
        ----------
        var : VAR
        rows : (X, Y), optional
            Artificial observations, (r, k) and (r, n), that resemble your prior. A normal prior
            with row standard deviations `sd` is ``(np.diag(1 / sd), mean / sd[:, None])``.
        restrictions : dict, optional
            The values of the fixed coefficients of the first equation, by regressor.
        """
        frames.require_complete(require_model(var).data, "data", "Whiten by a posterior instead.")
        table = np.hstack([var.X, var.Y]) / var.volatility[:, None]
        k, n = len(var.regressors), len(var.series)
        table = np.vstack([table, _checked_rows(rows, k, n)])
        root, df = triangular_root(table), max(len(table) - k, 1)
        if len(table) <= k or (columns := first_dependency(root[:k, :k])):
            cause = f"{len(table)} observations are too few for {k} regressors."
            if len(table) > k:
                cause = frames.collinearity([var.regressors[j] for j in columns])
            raise ValueError(
                f"Least squares fails: {cause} Use fewer lags, or pass your prior's rows=."
            )
        B = solve_upper(root[:k, :k], root[:k, k:])

        whitening = cls.__new__(cls)
        if restrictions is None:
            C = _factor(table[:, k:] - table[:, :k] @ B, df)
            whitening.B = PlainTransform(B, invert_upper(root[:k, :k]), C)
            whitening.B_given_Sigma = PlainTransform(B, invert_upper(root[:k, :k]))
            whitening.B_shrunk = ShrinkageTransform(B, root[:k, :k], np.square(C).sum(axis=1))
        else:
            fixed = checks.positions("restrictions", restrictions, var.regressors)
            values = [checks.number(f"restrictions[{j!r}]", x) for j, x in restrictions.items()]
            free = [j for j in range(k) if j not in fixed]
            target = table[:, k] - table[:, fixed] @ values
            first, f = triangular_root(np.column_stack([table[:, free], target])), len(free)
            b = solve_upper(first[:f, :f], first[:f, f:])
            # The others inherit the first equation's misfit, times their slope on its errors.
            errors = table[:, k:] - table[:, :k] @ B
            slope = errors[:, :1].T @ errors[:, 1:] / (errors[:, 0] @ errors[:, 0])
            misfit = -B[:, :1]
            misfit[fixed, 0] += values
            misfit[free] += b
            B = B + misfit @ np.column_stack([[1.0], slope])
            C = _factor(table[:, k:] - table[:, :k] @ B, df)
            whitening.B_free = PlainTransform(b, invert_upper(first[:f, :f]))
            whitening.B_other = PlainTransform(B[:, 1:], invert_upper(root[:k, :k]))
        whitening.Sigma = CovarianceTransform(C, df**-0.5)
        return whitening


def _checked_rows(rows: Any, k: int, n: int) -> Array:
    if rows is None:
        return np.empty((0, k + n))
    parts = [np.asarray(x, dtype=float) for x in rows] if isinstance(rows, tuple) else []
    if not all(np.isfinite(x).all() for x in parts):
        raise ValueError(
            "The prior's rows are not all finite. Check that its settings are positive, and that "
            "there are enough observations for the autoregressions that scale it."
        )
    if [x.shape[1:] for x in parts] != [(k,), (n,)] or len(parts[0]) != len(parts[1]):
        raise ValueError(f"rows must be a pair (X, Y) of shapes (r, {k}) and (r, {n}).")
    return np.hstack(parts)


def _factor(errors: Array, df: int) -> Array:
    """Return the lower factor of the errors' covariance, made definite if they are very few."""
    if df < errors.shape[1]:
        errors = np.vstack([errors, np.diag(np.linalg.norm(errors, axis=0))])
    return triangular_root(errors).T / np.sqrt(df)


def covariance_transform(guess: Guess) -> CovarianceTransform:
    """Return the transform of Sigma, triangular in the order of the blocks."""
    order = np.array([i for block in guess.blocks for i in block.equations])
    factor = np.linalg.cholesky(guess.covariance[order[:, None], order])
    step = max(guess.blocks[-1].law.df, 1.0) ** -0.5
    C = factor[np.argsort(order)]
    return CovarianceTransform(C, step)


def coefficient_transform(guess: Guess, index: int, L: Array | None = None) -> CoefficientTransform:
    """Return the transform of the free coefficients of one block."""
    block = guess.blocks[index]
    origin = guess.origin[:, block.equations]
    origin = origin if block.free is None else origin[block.free]
    k, law = len(origin), block.law
    spread = invert_upper(law.root[:k, :k])
    centre, given_centre = origin + law.location[:k], None
    if index:
        # Given the slope g, G has mean G_hat - H (g - g_hat), and B = G + (B_< - origin_<) g.
        H = spread @ law.root[:k, k:]
        earlier = [i for before in guess.blocks[:index] for i in before.equations]
        centre, given_centre = centre + H @ law.location[k:], H + guess.origin[:, earlier]
    return CoefficientTransform(centre, spread, given_centre, L)
