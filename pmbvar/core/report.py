"""The result of a check."""

from dataclasses import dataclass

import pandas as pd

from pmbvar.core.display import Described, Description


@dataclass(frozen=True, eq=False, repr=False)
class Report(Described):
    """A verdict, with the evidence for it. It is true if the check passed.

    Attributes
    ----------
    problems : what went wrong, in words; empty if the check passed
    table : a row for each thing compared
    summary : a row for each block, as printed
    """

    title: str
    problems: tuple[str, ...]
    notes: tuple[str, ...]
    summary: pd.DataFrame
    table: pd.DataFrame

    @property
    def passed(self) -> bool:
        return not self.problems

    def __bool__(self) -> bool:
        return self.passed

    def _describe(self) -> Description:
        verdict = "PASSED" if self.passed else "FAILED"
        return Description(
            f"{self.title}: {verdict}",
            [*self.problems, *self.notes],
            [("By block", self.summary)] * bool(len(self.summary)),
        )
