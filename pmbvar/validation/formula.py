"""A user's own posterior, as a density or a sampler."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import xarray as xr

from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.core.display import Described, Description
from pmbvar.core.runtime import compat, progress
from pmbvar.data.container import B_DIMS, SIGMA_DIMS, parameter_coords
from pmbvar.data.models import matrices
from pmbvar.data.models.linear import LinearModel


@dataclass(frozen=True, eq=False, repr=False)
class Formula(Described):
    r"""Your own posterior, of any family, to put to `check_density`, `validate` or both.

    The density that it states, or draws from, should be

    .. math:: p(B, \Sigma \mid Y) \propto p(Y \mid B, \Sigma) \, p(B, \Sigma).

    Parameters
    ----------
    var : VAR
        The data. B has a row for each of `var.regressors` and a column for each of `var.series`.
    logpdf : function, optional
        For `check_density`. ``logpdf(B, Sigma)`` takes arrays (k, n) and (n, n), and returns the
        log density of the free coefficients and the distinct entries of Sigma, up to a constant.
        Against a constrained model B is still whole, and meets the model's restriction.
    draw : function, optional
        For `validate`. ``draw(count, rng)`` returns ``(B, Sigma)``, of shapes (count, k, n) and
        (count, n, n). They may be a Markov chain, less its burn-in; each call counts as one
        chain. It may instead return a dict, Dataset or ArviZ container with B and Sigma, and
        these may start with (chain, draw). A function ``draw(rng)`` returns one draw a call.
    log_marginal_likelihood : float, optional
        Your value of log p(Y), for `check_density` to check too. `logpdf` must then have all its
        constants.

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    >>> def logpdf(B, Sigma):  # under Jeffreys's prior
    ...     U, power = var.Y - var.X @ B, len(var.Y) + len(Sigma) + 1
    ...     squares = np.trace(np.linalg.solve(Sigma, U.T @ U))
    ...     return -(power * np.linalg.slogdet(Sigma)[1] + squares) / 2
    >>> bv.check_density(bv.WeakNIW().model(var), bv.Formula(var, logpdf=logpdf)).passed
    True
    """

    var: LinearModel
    _: KW_ONLY
    logpdf: Callable[[Array, Array], Any] | None = None
    draw: Callable[..., Any] | None = None
    log_marginal_likelihood: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.var, LinearModel):
            raise TypeError(
                f"var must be a VAR, VECM or Regression, not an object of type "
                f"{type(self.var).__name__}. Write Formula(VAR(data, lags), logpdf=..., draw=...)."
            )
        if self.logpdf is None and self.draw is None:
            raise ValueError(
                "Formula needs logpdf, for check_density, or draw, for validate. Pass either or "
                "both."
            )
        if self.logpdf is not None and not _takes(self.logpdf, 2):
            raise TypeError("logpdf must be a function logpdf(B, Sigma) that returns a number.")
        if self.draw is not None and not (_takes(self.draw, 2) or _takes(self.draw, 1)):
            raise TypeError(
                "draw must be a function draw(count, rng) that returns (B, Sigma), or draw(rng) "
                "for one draw a call. For draws that you have, pass lambda count, rng: draws."
            )
        if self.log_marginal_likelihood is not None:
            value = checks.number("log_marginal_likelihood", self.log_marginal_likelihood)
            object.__setattr__(self, "log_marginal_likelihood", value)
            if self.logpdf is None:
                raise ValueError(
                    "log_marginal_likelihood is checked through the density. Pass logpdf too, with "
                    "all its constants, or leave it out."
                )

    def _describe(self) -> Description:
        lines = [f"Series: {', '.join(self.var.series)}; {len(self.var.regressors)} regressors"]
        if self.logpdf is not None:
            lines.append("A density, for check_density")
        if self.draw is not None:
            lines.append("A sampler, for validate")
        if self.log_marginal_likelihood is not None:
            lines.append(f"Log marginal likelihood: {self.log_marginal_likelihood:.3f}")
        return Description("Your formula", lines)


def _takes(function: Any, count: int) -> bool:
    """Return whether `function` can be called with `count` arguments."""
    try:
        inspect.signature(function).bind(*range(count))
    except TypeError:
        return False
    except ValueError:  # compiled functions may not say
        return True
    return True


def _one_at_a_time(draw: Callable[..., Any]) -> bool:
    """Tell draw(rng), perhaps with optional settings after it, from draw(count, rng)."""
    if not _takes(draw, 2):
        return True
    try:
        names = list(inspect.signature(draw).parameters)
    except ValueError:
        return False
    if "rng" in names[:1] and not _takes(draw, 1):
        raise TypeError("draw has its arguments the other way round. Write draw(count, rng).")
    return "rng" in names[:1]


def log_density(formula: Formula, B: Array, Sigma: Array) -> float:
    """Call the user's `logpdf`, on copies that it is free to alter."""
    assert formula.logpdf is not None
    try:
        value = formula.logpdf(B.copy(), Sigma.copy())
    except Exception as error:
        error.add_note(f"In your logpdf, called with B {B.shape} and Sigma {Sigma.shape}.")
        raise
    array = np.asarray(value)
    if array.size != 1 or array.dtype.kind not in "fiu":
        found = f"an array of shape {array.shape}" if array.size != 1 else repr(value)
        raise TypeError(f"logpdf must return one real number, not {found}. Return the sum.")
    return float(array.item())


def chains(formula: Formula, length: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Ask the user's `draw` for two chains of `length`; return B and Sigma by (chain, draw)."""
    draw = formula.draw
    assert draw is not None
    if _one_at_a_time(draw):
        with progress.each("Running your sampler", range(2 * length)) as steps:
            singles = [_read(formula.var, draw(rng), single=True) for _ in steps]
        B, Sigma = (np.concatenate(part, axis=1) for part in zip(*singles, strict=True))
    else:
        B, Sigma = _read(formula.var, draw(length, rng), single=False)
        if len(B) == 1:
            more = _read(formula.var, draw(length, rng), single=False)
            # A sampler with a seed of its own repeats itself, which is no second chain.
            if not np.array_equal(more[1], Sigma):
                shorter = min(B.shape[1], more[0].shape[1])
                B, Sigma = (
                    np.concatenate([x[:, :shorter], y[:, :shorter]])
                    for x, y in zip((B, Sigma), more, strict=True)
                )
    matrices.require_covariances("The Sigma that draw returns", Sigma)
    if len(B) == 1 and (half := B.shape[1] // 2):
        B, Sigma = (x[0, : 2 * half].reshape(2, half, *x.shape[2:]) for x in (B, Sigma))
    return B, Sigma


def _read(var: LinearModel, result: Any, *, single: bool) -> tuple[Array, Array]:
    """Return what one call of `draw` gave as B and Sigma by (chain, draw)."""
    if compat.is_container(result):
        result = compat.groups_of(result).get("posterior", result)
    if isinstance(result, Mapping) and "B" in result and "Sigma" in result:
        result = result["B"], result["Sigma"]
    if not isinstance(result, tuple | list) or len(result) != 2:
        raise TypeError(
            f"draw must return (B, Sigma), or a dict, Dataset or ArviZ container with 'B' and "
            f"'Sigma'. It returned an object of type {type(result).__name__} without them."
        )
    coords, arrays = parameter_coords(var.regressors, var.series), []
    for name, value, dims in zip(("B", "Sigma"), result, (B_DIMS, SIGMA_DIMS), strict=True):
        if isinstance(value, xr.DataArray):
            value = value.transpose("chain", "draw", ..., missing_dims="ignore")
        label = f"From draw, each {name}"
        arrays.append(matrices.ordered(label, value, dims, coords, by_label=True))
    B, Sigma = arrays
    leading = B.shape[:-2]
    fits = np.prod(leading) == 1 if single else len(leading) in (1, 2) and B.size > 0
    if not fits or leading != Sigma.shape[:-2]:
        wanted = "one draw" if single else "the same leading (count,) or (chain, draw) in both"
        raise ValueError(
            f"draw returned B {B.shape} and Sigma {Sigma.shape}, and should give {wanted}. Write "
            f"draw(count, rng) for many draws a call, or draw(rng) for one."
        )
    shape = (1, 1, *leading)[-2:]
    return B.reshape(shape + B.shape[-2:]), Sigma.reshape(shape + Sigma.shape[-2:])
