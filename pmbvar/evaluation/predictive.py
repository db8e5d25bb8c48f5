"""The forecast distribution as a mixture of normals, one for each draw, and its scores."""

from typing import NamedTuple, Self

import numpy as np
from scipy.special import logsumexp, ndtr

from pmbvar.analysis.reporting.summaries import band_levels, mean_and_quantiles
from pmbvar.core.checks import Array
from pmbvar.core.numerics.difference_equation import respond, run_forward
from pmbvar.core.runtime import notices
from pmbvar.core.runtime.chunks import for_chunks
from pmbvar.dynamics.linear import LinearDynamics
from pmbvar.evaluation.student_t import Tails

# A density that rests on fewer effective draws than the first is refined, if it can be. With fewer
# than the second it cannot be trusted.
_ENOUGH, FEWEST = 100, 3


class Predictive(NamedTuple):
    """Each draw's mean and standard deviation of each future value, (draws, steps, n).

    `simulated` says that they rest on a random path of the errors' scales.
    """

    mean: Array
    sd: Array
    simulated: bool = False
    tails: Tails | None = None

    @classmethod
    def under(
        cls,
        errors: LinearDynamics,
        factor: Array,
        start: Array,
        inputs: Array,
        rng: np.random.Generator,
    ) -> Self:
        """As `of`, with the coefficients and the scales of a model's draws."""
        lags, steps = errors.fitted.var.lag_matrices(errors.fitted.B), inputs.shape[1]
        sd, weights = errors.future_sd(steps, rng), errors.future_weights(steps, rng)
        if weights is None or (nu := errors.nu) is None:
            return cls.of(lags, factor, start, inputs, sd)._replace(simulated=sd is not None)
        variances = np.ones(weights.shape) if sd is None else np.square(sd)
        squares = np.empty((*inputs.shape, nu.shape[-1]))
        normals = cls.of(lags, factor, start, inputs, np.sqrt(variances * weights), squares)
        return normals._replace(simulated=True, tails=Tails(squares, variances, weights, nu))

    def only(self, wanted: Array) -> Self:
        """Put a harmless law in place of the values that are not `wanted` (steps, n)."""
        return self._replace(mean=np.where(wanted, self.mean, 1), sd=np.where(wanted, self.sd, 1))

    @classmethod
    def of(
        cls,
        lags: Array,
        factor: Array,
        start: Array,
        inputs: Array,
        scales: Array | None = None,
        kept: Array | None = None,
    ) -> Self:
        """Run on from `start` (..., p, n), with `inputs` C z_t and errors of this `factor`.

        Given the `scales` of its errors, (draws, steps, 1 or n), each draw's forecast is normal.
        `kept`, (draws, steps, n, 1 or n), is filled with the squared responses, summed by scale.
        """
        (count, steps, n), p = inputs.shape, start.shape[-2]
        start = np.broadcast_to(start, (count, p, n))
        mean, sd = np.empty(inputs.shape), np.empty(inputs.shape)

        def work(chunk: slice) -> None:
            mean[chunk] = run_forward(lags[chunk], start[chunk], inputs[chunk])
            responses = respond(lags[chunk], factor[chunk], steps)
            with np.errstate(over="ignore"):
                squares = np.square(responses)
                if scales is None:
                    sd[chunk] = np.sqrt(squares.sum(axis=-1).cumsum(axis=1))
                    return
                if scales.shape[-1] == 1:
                    squares = squares.sum(axis=-1, keepdims=True)
                if kept is not None:
                    kept[chunk] = squares
                for h in range(steps):
                    variances = np.square(scales[chunk, h::-1, None])
                    sd[chunk, h] = np.sqrt((squares[:, : h + 1] * variances).sum(axis=(1, 3)))

        for_chunks(work, count, n * n * (p + steps))
        if not np.isfinite(sd).all():
            raise ValueError("Explosive draws overflow. Forecast fewer steps, or use stable=True.")
        return cls(mean, sd)

    def scores(self, actual: Array, probs: Array, rng: np.random.Generator) -> dict[str, Array]:
        """Return the forecast's summary, and its scores at `actual` (steps, n), which may be NaN.

        The mean, the log score and the probability integral transform average over the mixture
        itself. The quantiles and the CRPS take one value from each of its normals.
        """
        count, values = len(self.mean), self.mean + self.sd * rng.standard_normal(self.mean.shape)
        with np.errstate(divide="ignore", invalid="ignore"):  # a point forecast has no density
            z = (np.nan_to_num(actual) - self.mean) / self.sd
            terms = -np.square(z) / 2 - np.log(self.sd)
            density = logsumexp(terms, axis=0)
            effective = np.exp(2 * density - logsumexp(2 * terms, axis=0)) + actual * 0
        density -= np.log(count * np.sqrt(2 * np.pi))
        if self.tails is not None:
            for h, i in np.argwhere(effective < min(_ENOUGH, count / 10)):
                gap = actual[h, i] - self.mean[:, h, i]
                density[h, i] = self.tails.log_density(gap, h, i, rng)
        elif self.simulated and (effective < min(FEWEST, count / 100)).any():
            notices.warn(
                "An outcome lies so far in the tail that its log score rests on a few simulated "
                "volatilities, and is probably much too low. Compare models by crps."
            )
        unseen = actual * 0
        return sample_scores(values, self.mean.mean(axis=0), actual, probs) | {
            "pit": ndtr(z).mean(axis=0) + unseen,
            "log_score_by_origin": density + unseen,
        }


def sample_scores(values: Array, mean: Array, actual: Array, probs: Array) -> dict[str, Array]:
    """Return the summary and the CRPS of a forecast whose draws are `values` (draws, steps, n)."""
    count, values = len(values), np.sort(values, axis=0)
    quantiles = mean_and_quantiles(values.reshape(count, -1), band_levels(probs))[1]
    quantiles = quantiles.T.reshape(*actual.shape, -1)
    # E|x - y| - E|x - x'| / 2, with the second term over distinct pairs, from the ranks.
    weights = (2 * np.arange(count) - count + 1) / (count * (count - 1))
    crps = np.abs(values - actual).mean(axis=0) - np.tensordot(weights, values - values[0], 1)
    return {
        "mean": mean,
        "median": quantiles[..., 0],
        "lower": quantiles[..., 1 : 1 + len(probs)],
        "upper": quantiles[..., 1 + len(probs) :],
        "crps_by_origin": crps,
    }
