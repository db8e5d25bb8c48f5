"""What a model can say of its hyperparameters, to the posteriors that estimate them."""

from pmbvar.core.checks import Array
from pmbvar.core.runtime import notices


class Estimation:
    """The case of a prior's own settings. A model whose theta means more overrides these."""

    title = "Hierarchical posterior"
    # How many completions of the data each round of EM averages over, if values are missing.
    em_rounds: tuple[int, ...] = (15, 15, 60)

    def typical(self, peaks: Array) -> Array:
        """Return where to lay proposals, given modes of theta."""
        return peaks

    def scales(self, theta: Array) -> Array | None:
        """Return the errors' scales, if theta sets any."""
        return None

    def warn_of_bound(self, name: str, value: float) -> None:
        """Say what it means that a mode is on its bound."""
        notices.warn(
            f"The mode of {name} is on its bound, {value:g}, so the bound sets it and the "
            f"data do not. Widen it with the hyperprior's bounds=, or hold {name} fixed."
        )
