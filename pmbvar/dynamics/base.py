"""`Dynamics`: what forecasts, nonlinear responses and backtests need to know of a model."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.core.runtime import compat
from pmbvar.data.fitted import Fitted
from pmbvar.dynamics.next_row import NextRow

REGIMES = "regime_probability"


class Dynamics(ABC):
    r"""A law of motion: how each draw goes on from one date to the next.

    With :math:`x_t` the regressors, which hold the recent rows, and :math:`s_t` any hidden state,

    .. math:: s_t \sim \text{advance}(s_{t-1}, x_t), \qquad y_t \sim \text{next\_row}(s_t, x_t).

    Subclass it and define `next_row`. Define `state` and `advance` too if something unobserved
    moves, such as coefficients, a volatility or a regime, and `history` if the lags are not the
    published data. Pass the class as `model=` to `forecast` or `nonlinear_irf`. Every array has
    the draws of all chains on its first axis, and no method may change its arguments.

    Parameters
    ----------
    draws : the result of a sampler

    Attributes
    ----------
    var : the data
    count : the number of draws
    linear : set it to True if a shock has the same effect whatever the history and later shocks,
        and `nonlinear_irf` then needs only one pair of paths

    Examples
    --------
    >>> class LowerBound(bv.Dynamics):
    ...     def next_row(self, state, X):
    ...         mean = np.einsum("dk,dkn->dn", X, self.parameter("B"))
    ...         return bv.NextRow(mean, self.parameter("Sigma"), lower=[-np.inf, 0])
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "rate"]], lags=2)
    >>> draws = bv.Minnesota().posterior(var).sample(50, chains=2, random_seed=1)
    >>> float(bv.forecast(draws, 8, model=LowerBound, random_seed=1).sel(series="rate").min())
    0.0
    """

    linear = False
    # Whether shocks have the size that Sigma gives them, as in `irf`, and not each date's own.
    typical_shocks = False

    def __init__(self, draws: compat.Draws | Fitted | None = None) -> None:
        name = type(self).__name__
        if draws is None:
            raise TypeError(f"Pass the class itself, as in model={name}, or call {name}(draws).")
        self.fitted = draws if isinstance(draws, Fitted) else Fitted.read(draws, None, name)
        self.var, self.count = self.fitted.var, self.fitted.count
        self._arrays: dict[str, Array] = {}

    def parameter(self, name: str) -> Array:
        """Return the draws of a variable, (draws, ...), with its dimensions as they are stored."""
        if name not in self._arrays:
            parameters = self.fitted.parameters
            checks.positions("parameter", name, list(map(str, parameters.data_vars)))
            dims = tuple(str(x) for x in parameters[name].dims if x not in ("chain", "draw"))
            self._arrays[name] = checks.read_only(self.fitted.array(name, dims))
        return self._arrays[name]

    def history(self) -> Array:
        """Return the series that the law applies to, on `var.index`: (rows, n) or (draws, rows, n).

        By default they are the data, with each draw's values in any gaps.
        """
        return self.fitted.data()

    def state(self, row: int) -> object:
        """Return the hidden state at a row of `var.index`. It may be any object."""
        return None

    def advance(self, state: Any, X: Array, rng: np.random.Generator) -> object:
        """Draw the state of the next date, whose regressors are X (draws, k)."""
        return state

    def hold(self, state: Any, X: Array) -> object:
        """Return the state of the next date under ``shocks=False``, by default the same."""
        return state

    @abstractmethod
    def next_row(self, state: Any, X: Array) -> NextRow:
        """Return the distribution of a row of `var.Y`, given that date's state and row of X."""

    def regime_weights(self, regime: str) -> Array:
        """Return how far each date of `var.time` is in a regime, from 0 to 1: (draws, T).

        By default it is read from `regime_probability` (time, regime), or from a variable by time
        that has the regime's name.
        """
        parameters, name = self.fitted.parameters, str(regime)
        if name in parameters.data_vars:
            return self.fitted.array(name, ("time",))
        if REGIMES not in parameters:
            raise ValueError(
                f"These draws do not say which dates are in the regime {name!r}. Add "
                f"pm.Deterministic({REGIMES!r}, ..., dims=('time', 'regime')) to the model, or "
                f"name the dates with start=."
            )
        weights = self.fitted.array(REGIMES, ("time", "regime"))
        (j,) = checks.positions("regime", name, list(map(str, parameters["regime"].values)))
        return weights[..., j]
