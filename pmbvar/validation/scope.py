"""What the two sides of a check have in common, and so what a pass cannot establish."""

from collections.abc import Iterable

from pmbvar.validation.reference import Reference


def shared(subject: str, settings: Iterable[object] | None, reference: Reference) -> str:
    """Return the note on `subject`, the model or the draws, given its `prior_settings` labels."""
    ours = settings is not None and any(str(x) != "{}" for x in settings)
    if ours and reference.library_prior:
        return (
            f"{subject} and the closed form take their prior moments and any restriction from the "
            f"same code, so a pass says nothing of those. A model from `pmbvar template` works "
            f"them out for itself."
        )
    if ours or reference.library_prior:
        yours = reference.name if ours else subject.lower()
        return (
            f"{subject} and {reference.name} share only the data, so a pass covers the prior "
            f"moments and any restriction too, unless {yours} took them from pmbvar."
        )
    return (
        f"Neither {subject.lower()} nor {reference.name} came from a pmbvar prior. A pass says "
        f"nothing of a mistake, or of code, that the two have in common."
    )
