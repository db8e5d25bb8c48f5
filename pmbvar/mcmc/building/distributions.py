"""The PyMC distributions of a Bayesian VAR."""

import math
import re
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.shape_utils import rv_size_is_none
from pytensor.graph import Constant
from pytensor.tensor import TensorVariable

from pmbvar.core import checks
from pmbvar.core.numerics.linalg import symmetric_root
from pmbvar.laws.hyperprior import Hyperprior
from pmbvar.mcmc.building import kernels
from pmbvar.mcmc.building.printing import written
from pmbvar.mcmc.whitening.transforms import (
    AffineTransform,
    CoefficientTransform,
    CovarianceTransform,
    PriorScaleTransform,
)


class InverseWishart:
    r"""The inverse-Wishart distribution, parametrised as `scipy.stats.invwishart`.

    With `scale` :math:`S` and `df` :math:`\nu`, the density is

    .. math::

        p(\Sigma) = \frac{|S|^{\nu/2}}{2^{\nu n/2} \, \Gamma_n(\nu/2)} \,
        |\Sigma|^{-(\nu+n+1)/2} \exp(-\mathrm{tr}(\Sigma^{-1} S) / 2).

    Use it as any PyMC distribution: ``InverseWishart("Sigma", df=5, scale=np.eye(3))`` in a
    model, or ``InverseWishart.dist(df=5, scale=np.eye(3))`` by itself.

    Parameters
    ----------
    df : float or tensor
        Above n - 1, and not necessarily whole. The mean is scale / (df - n - 1).
    scale : (n, n) array or tensor
        Symmetric and positive definite.

    Examples
    --------
    >>> with pm.Model() as model:
    ...     Sigma = bv.InverseWishart("Sigma", df=5, scale=np.eye(3))
    >>> Sigma.type.shape
    (3, 3)
    """

    def __new__(cls, name: str, df: Any, scale: Any, **kwargs: Any) -> TensorVariable:
        df, scale, n = _wishart_parameters(df, scale)
        fixed = isinstance(df, Constant), isinstance(scale, Constant)
        around = df.data if fixed[0] else n + 1.0, scale.data if fixed[1] else np.eye(n)
        kwargs.setdefault("default_transform", PriorScaleTransform.of(*around))
        return pm.CustomDist(name, df, scale, **_wishart_methods(n) | kwargs)

    @classmethod
    def dist(cls, df: Any, scale: Any, **kwargs: Any) -> TensorVariable:
        """Return the distribution as a tensor that belongs to no model."""
        df, scale, n = _wishart_parameters(df, scale)
        return pm.CustomDist.dist(df, scale, **_wishart_methods(n) | kwargs)


def _wishart_parameters(df: Any, scale: Any) -> tuple[TensorVariable, TensorVariable, int]:
    if not isinstance(scale, TensorVariable):
        scale = checks.finite_array("scale", scale).copy()
        for matrix in scale.reshape(-1, *scale.shape[-2:]) if scale.ndim > 2 else [scale]:
            symmetric_root("scale", matrix, definite=True)
    scale = pt.as_tensor(scale)
    if scale.ndim < 2:
        raise ValueError("scale must be a square matrix. For a diagonal one use pt.diag(scale).")
    n = scale.type.shape[-1] or int(scale.shape[-1].eval(mode="FAST_COMPILE"))
    if not isinstance(df, TensorVariable):
        df = checks.finite_array("df", df).copy()
        checks.number("df", df.min(), above=n - 1)
    return pt.as_tensor(df).astype("float64"), scale, n


def _wishart_methods(n: int) -> dict[str, Any]:
    return {
        "dist": partial(_draw_inverse_wishart, n),
        "logp": partial(_inverse_wishart_logp, n),
        "support_point": _inverse_wishart_mode,
        "signature": "(),(n,n)->(n,n)",
        "class_name": "InverseWishart",
    }


def _batch(size: Any, *parameters: TensorVariable) -> tuple[Any, ...]:
    return tuple(pt.broadcast_shape(*parameters) if rv_size_is_none(size) else size)


def _draw_inverse_wishart(n: int, df: Any, scale: Any, size: Any) -> TensorVariable:
    """Draw by Bartlett's decomposition: A A' is standard Wishart."""
    batch = _batch(size, df, scale[..., 0, 0])
    chi = pt.sqrt(pm.ChiSquared.dist(df[..., None] - np.arange(n), size=(*batch, n)))
    A = pm.Normal.dist(size=(*batch, n, n)) * np.tri(n, k=-1) + chi[..., None] * np.eye(n)
    half = pt.linalg.solve_triangular(A, kernels.factor(scale).mT, lower=True, b_ndim=2)
    return half.mT @ half


def _inverse_wishart_logp(n: int, Sigma: Any, df: Any, scale: Any) -> TensorVariable:
    log_gamma = pt.gammaln((df[..., None] - np.arange(n)) / 2).sum(axis=-1)
    log_gamma += n * (n - 1) / 4 * math.log(math.pi)
    constant = df * (kernels.half_log_det(scale) - n / 2 * math.log(2)) - log_gamma
    logp = constant + kernels.covariance_kernel(Sigma, df, scale)
    # Cholesky gives NaN for a matrix that is not positive definite.
    logp = pt.switch(pt.isnan(logp), -np.inf, logp)
    return check_parameters(logp, df > n - 1, msg="df > n - 1")


def _inverse_wishart_mode(rv: Any, size: Any, df: Any, scale: Any) -> TensorVariable:
    return pt.zeros_like(rv) + scale / (df + scale.shape[-1] + 1)[..., None, None]


def _refuse_to_draw(*parameters: Any, rng: Any = None, size: Any = None) -> None:
    raise ValueError(
        "This prior is improper, so it cannot be drawn from and has no prior predictive. Use a "
        "proper prior, such as Minnesota()."
    )


def inverse_wishart(
    name: str, df: float, scale: Any, transform: CovarianceTransform, dims: Any, proper: bool = True
) -> TensorVariable:
    """Add an inverse-Wishart variable, or the improper one that has its kernel."""
    methods = _wishart_methods(transform.n)
    if not proper:
        del methods["dist"]
        methods |= {
            "random": _refuse_to_draw,
            "logp": kernels.covariance_kernel,
            "class_name": "ImproperCovariance",
        }
    methods["support_point"] = lambda *_: pt.as_tensor(transform.C @ transform.C.T)
    Sigma = pm.CustomDist(
        name, np.float64(df), scale, **methods, default_transform=transform, dims=dims
    )
    law = f"{'Improper' * (not proper)}InverseWishart(df={df:.4g}, scale={{prior_scale}})"
    return written(Sigma, law, prior_scale=scale if proper or np.any(scale) else 0)


def bounded(
    name: str, laws: Hyperprior | list[Hyperprior], start: Any, dims: Any
) -> TensorVariable:
    """Add a hyperparameter, or a vector of them. Its density needs no special function."""
    several = isinstance(laws, list)
    each = laws if isinstance(laws, list) else [laws]
    lower, upper = np.array([law.support for law in each]).T.reshape(2, *np.shape(start))

    def logp(x: Any, *_: Any) -> TensorVariable:
        parts = [
            law.log_kernel(x[..., i] if several else x, pt.log) - law.log_mass
            for i, law in enumerate(each)
        ]
        density = pt.stack(parts, axis=-1) if several else parts[0]
        return pt.switch((x >= lower) & (x <= upper), density, -np.inf)

    def draw(*_: Any, rng: Any = None, size: Any = None) -> Any:
        shares = rng.uniform(size=size or np.shape(start))
        if not several:
            return each[0].quantile(shares)
        return np.stack([law.quantile(shares[..., i]) for i, law in enumerate(each)], axis=-1)

    variable = pm.CustomDist(
        name,
        lower,
        upper,
        random=draw,
        logp=logp,
        support_point=lambda rv, *_: pt.zeros_like(rv) + start,
        class_name=f"Truncated{type(each[0]).__name__}",
        default_transform=pm.distributions.transforms.Interval(bounds_fn=lambda *x: x[-2:]),
        dims=dims,
    )
    law = re.sub(r"(, )?bounds=.*", ")", repr(each[0]))
    return written(variable, law + (" within bounds" if several else f" on [{lower:g}, {upper:g}]"))


def coefficients(
    name: str,
    location: Any,
    root: Any,
    Sigma: Any,
    *conditions: Any,
    rows: int,
    proper: bool,
    transform: CoefficientTransform,
    dims: Any,
) -> TensorVariable:
    """Add B ~ MN(mean, (root' root)^-1, Sigma), or the improper variable that has its kernel.

    The mean is `location`, plus `given @ slope` if those two are passed as `conditions`. The
    kernel has the factor |Sigma|^(-rows/2), where `rows` is 0 for a flat prior and otherwise
    the number of rows of B.
    """

    def mean(location: Any, *conditions: Any) -> TensorVariable:
        return location + conditions[0] @ conditions[1] if conditions else location

    def draw(rows: Any, location: Any, root: Any, Sigma: Any, *rest: Any) -> TensorVariable:
        *conditions, size = rest
        batch = _batch(size, Sigma[..., 0, 0])
        noise = pm.Normal.dist(size=(*batch, *tuple(location.shape)[-2:]))
        spread = pt.linalg.solve_triangular(root, noise, lower=False, b_ndim=2)
        return mean(location, *conditions) + spread @ kernels.factor(Sigma).mT

    def logp(B: Any, rows: Any, location: Any, root: Any, Sigma: Any, *conditions: Any) -> Any:
        deviations = root @ (B - mean(location, *conditions))
        squares = kernels.squared_lengths(deviations, Sigma).sum(axis=-1)
        kernel = -rows * kernels.half_log_det(Sigma) - squares / 2
        if not proper:
            return kernel
        return kernel + B.shape[-1] * (kernels.log_diagonal(root) - rows * kernels.LOG_2PI / 2)

    def start(rv: Any, size: Any, *parameters: Any) -> TensorVariable:
        return transform.backward(pt.zeros_like(transform.centre), *parameters)

    B = pm.CustomDist(
        name,
        np.float64(rows),
        location,
        root,
        Sigma,
        *conditions,
        **({"dist": draw} if proper else {"random": _refuse_to_draw}),
        logp=logp,
        support_point=start,
        signature=f"(),(k,n),(k,k),(n,n){',(k,m),(m,n)' * bool(conditions)}->(k,n)",
        class_name="MatrixNormal" if proper else "ImproperCoefficients",
        default_transform=transform,
        dims=dims,
    )
    law = "MatrixNormal(mean={prior_location}, row_precision={prior_precision}, column_cov={cov})"
    return written(
        B,
        "Improper" * (not proper) + law if rows else "Flat()",
        prior_location=mean(location, *conditions),
        prior_precision=root,
        cov=Sigma,
    )


def latent(name: str, transform: AffineTransform, dims: Any) -> TensorVariable:
    """Add a vector of missing values, whose density is all in the likelihood."""

    def refuse(*parameters: Any, rng: Any = None, size: Any = None) -> None:
        raise ValueError(
            "Missing values have no prior predictive. Draw B and Sigma alone, with var_names=['B', "
            "'Sigma'], or use a stretch of complete data."
        )

    cells = pm.CustomDist(
        name,
        transform.centre,
        random=refuse,
        logp=lambda value, centre: pt.zeros_like(value).sum(axis=-1),
        support_point=lambda rv, size, centre: centre,
        signature="(m)->(m)",
        class_name="Latent",
        default_transform=transform,
        dims=dims,
    )
    return written(cells, "Flat()")


def normal_rows(name: str, mean: Any, Sigma: Any, scale: Any, **kwargs: Any) -> TensorVariable:
    """Add a variable whose rows are independent N(mean_t, scale_t^2 Sigma).

    Unlike `pm.MvNormal` it factors Sigma once, and takes all the rows in one matrix product.
    """

    def draw(mean: Any, Sigma: Any, scale: Any, size: Any) -> TensorVariable:
        noise = pm.Normal.dist(size=(*_batch(size, mean[..., 0]), mean.shape[-1]))
        return mean + scale[..., None] * (noise @ kernels.factor(unpadded(Sigma)).mT)

    def logp(value: Any, mean: Any, Sigma: Any, scale: Any) -> TensorVariable:
        return kernels.normal_rows(value - mean, unpadded(Sigma), scale)

    rows = pm.CustomDist(
        name,
        mean,
        Sigma,
        scale,
        dist=draw,
        logp=logp,
        support_point=lambda rv, size, mean, *_: pt.zeros_like(rv) + mean,
        signature="(n),(n,n),()->(n)",
        class_name="MvNormal",
        **kwargs,
    )
    scaled = isinstance(scale, TensorVariable) or np.any(scale != 1)
    law = f"MvNormal(mean=X @ B, cov={'{volatility}**2 * ' * bool(scaled)}{{cov}})"
    return written(rows, law, volatility=scale, cov=Sigma)


def unpadded(Sigma: TensorVariable) -> TensorVariable:
    """Drop the leading axis of length 1 that PyMC may add to line Sigma up with the rows."""
    return Sigma if Sigma.ndim == 2 else Sigma.squeeze(tuple(range(Sigma.ndim - 2)))
