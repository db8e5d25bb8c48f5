"""A model's graph, which is written for the whole sample, made to give one row at a time.

A variable is *by date* if its shape changes with the number of rows. The rest is the same at every
date, and is worked out once from the draws and the whole sample. So a mean that is taken over the
sample, as in ``X - X.mean(axis=0)``, stays what it was in the fit.
"""

from collections.abc import Callable

import numpy as np
import pymc as pm
from pytensor.graph import Variable

from pmbvar.core.checks import Array, listing
from pmbvar.data.models.var import Autoregression
from pmbvar.mcmc.graphs.batch import Batch, Values, is_numeric, is_random, is_shape, nodes_behind


class OneRow:
    """Splits the graph of `outputs` into what is by date and what is not.

    `by_date` are the inputs whose rows a caller will supply, and `drawn` the random variables that
    are drawn anew at each date. `parameter` gives the draws of a named variable, or None. `held`
    are Deterministics that it has, and that need not be worked out again.

    Attributes
    ----------
    fixed : the values, for one row, of all that the variables by date take from the rest
    """

    def __init__(
        self,
        model: pm.Model,
        var: Autoregression,
        outputs: list[Variable],
        by_date: Values,
        drawn: list[Variable],
        held: list[Variable],
        parameter: Callable[[Variable], Array | None],
    ) -> None:
        self.model, self.var, self.parameter = model, var, parameter
        self.whole: Values = dict(by_date)
        self._sizes = self._size_inputs(drawn)
        self._stops = {*by_date, *self._sizes, *held, *(set(model.basic_RVs) - set(drawn))}
        self._nodes = list(nodes_behind(outputs, self._stops))
        self._steady = self._steady_inputs()
        with np.errstate(all="ignore"):
            live = self._by_date(outputs)
        needed = [x for node in self._nodes if node.outputs[0] in live for x in node.inputs]
        edge = [x for x in dict.fromkeys(needed + outputs) if x not in live and x.owner]
        self.fixed = dict(zip(edge, self.values(edge), strict=True)) | self._resized(1)

    def values(self, outputs: list[Variable], draws: slice = slice(None)) -> list[Array]:
        """Return variables as they are in the fit, taking named ones from the draws."""
        known = {x: value[draws] if len(value) > 1 else value for x, value in self.whole.items()}
        stack, seen = list(outputs), set()
        while stack:
            if (x := stack.pop()) in known or x in seen or x.owner is None:
                continue
            seen.add(x)
            if (value := self.parameter(x)) is None:
                stack += x.owner.inputs
            else:
                known[x] = value[draws]
        return Batch(1).evaluate(outputs, known)

    def _size_inputs(self, drawn: list[Variable]) -> Values:
        """Return the numbers that say how many rows there are, as they are in the sample."""
        sizes = [self.model.dim_lengths["time"]]
        for rv in drawn:
            op = rv.owner.op
            signed = getattr(op, "extended_signature", True)  # a truncated variable has none
            size = op.size_param(rv.owner) if signed else None
            if size is not None and is_numeric(size) and size.type.shape != (0,):
                sizes.append(size)
        return dict(zip(sizes, self.values(sizes, slice(1)), strict=True))

    def _steady_inputs(self) -> Values:
        """Return the constants with a row for each date that are all the same, such as ones."""
        var, steady = self.var, {}
        T, n = var.Y.shape
        if T not in (1, n, n * var.lags, len(var.regressors)):
            for x in {x for node in self._nodes for x in node.inputs if not x.owner} - self._stops:
                value = Batch.value(x, {}) if is_numeric(x) else np.zeros(1)
                if value.shape[1:2] == (T,) and (value == value[:, :1]).all():
                    steady[x] = value[:, :1]
        return steady

    def _resized(self, rows: int) -> Values:
        sizes = {x: value.copy() for x, value in self._sizes.items()}
        for value in sizes.values():
            value.flat[0] = rows
        return sizes | {x: np.repeat(value, rows, axis=1) for x, value in self._steady.items()}

    def _by_date(self, outputs: list[Variable]) -> set[Variable]:
        """Run the first draw through the graph with the sample's rows, and with one more."""
        batch, rng, (T, n) = Batch(1), np.random.default_rng(0), self.var.Y.shape
        first = {x: value[:1] for x, value in self.whole.items()}
        used = {x for node in self._nodes for x in node.inputs}
        stops = list(used & self._stops - {*first, *self._sizes})
        usual = dict(zip(stops, self.values(stops, slice(1)), strict=True)) | first | self._sizes
        longer = {x: np.concatenate([v, v[:, -1:]], axis=1) for x, v in first.items()}
        longer |= self._resized(T + 1)
        # Whole numbers that follow the number of rows. As a divisor, in a mean, one stays as it is.
        counts = set(self._sizes)
        for node in self._nodes:
            before = batch.evaluate(node.outputs, usual, rng)
            moving = {x for x in node.inputs if x in longer}
            if not moving and not is_random(node):
                continue
            inputs = [longer[x] if x in longer else Batch.value(x, usual) for x in node.inputs]
            try:
                after = batch.apply(node, inputs, rng)
            except Exception:
                raise self._not_by_row(node.inputs, usual, longer) from None
            changed = list(map(np.shape, after)) != list(map(np.shape, before))
            real = "float" in getattr(node.outputs[0].type, "dtype", "")
            counting = not changed and (is_shape(node) or (moving <= counts and not real))
            counts.update(node.outputs if counting else ())
            if changed or counting or is_random(node):
                longer |= zip(node.outputs, after, strict=True)
        for x in outputs:
            if x.owner and x not in longer and np.shape(usual.get(x, 0))[1:2] == (T,) and n != T:
                raise self._not_by_row([x], usual, longer)
        return set(longer)

    def _not_by_row(self, outputs: list[Variable], usual: Values, live: Values) -> ValueError:
        """Say what has a fixed number of rows among the inputs of `outputs`."""
        T, still = len(self.var.Y), [x for x in outputs if x not in live]
        behind = {*still, *(x for node in nodes_behind(still, self._stops) for x in node.inputs)}
        leaves = [x for x in behind if is_numeric(x) and (x.owner is None or x in self._stops)]
        long = [x for x in leaves if max(Batch.value(x, usual).shape) >= T - 1]
        if latent := sorted(x.name for x in long if x in self.model.free_RVs):
            return no_law(latent)
        what = listing(sorted(x.name for x in long if x.name)) or "an array"
        return ValueError(
            f"The model uses {what} with a value for each date of the sample, and so has none for "
            f'later dates. Write model["X"] in place of var.X, model["Y"] in place of var.Y, and '
            f'model["row"] for the date. Give any other series to the VAR as exog.'
        )


def no_law(names: list[str]) -> ValueError:
    """Say that the model does not state how some latent variables go on."""
    return ValueError(
        f"The model does not say how {listing(names)} goes on after the last date. Make a path "
        f"with RandomWalk or AR1, or give the model a Dynamics of your own, as the template "
        f"measurement_error does."
    )
