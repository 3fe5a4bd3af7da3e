"""The result of a search: one truncated series, with its error."""

from __future__ import annotations

from functools import cached_property

import attrs

from carlq.options import Settings
from carlq.problem.building import in_basis
from carlq.problem.problem import Problem
from carlq.search.scan import Stop
from carlq.series.grids.survey import Measurement, Survey
from carlq.series.proof.bounds import Proof
from carlq.series.regularizer import Regularizer
from carlq.series.truncation import TruncationStudy


@attrs.frozen(eq=False)
class Choice:
    """One truncated series, and how it came to be chosen. It keeps nothing of the search.

    Args:
        problem: The problem about the chosen point, and in the chosen basis.
        margin: The error holds for every scale from c/(1 + margin) to c(1 + margin).
        measured: The truncation error, if it has been measured already.
        stop: Why the search ended, or None if there was none.
        is_narrow: Whether the margin that was asked for had to be given up.
        proof: The bound on the truncation error, with --truncation proved.
    """

    problem: Problem
    settings: Settings
    regularizer: Regularizer
    margin: float = 0.0
    measured: Measurement | None = None
    stop: Stop | None = None
    is_narrow: bool = False
    proof: Proof | None = None

    @cached_property
    def study(self) -> TruncationStudy:
        """The study of this problem, which gives the classical value of the series."""
        return TruncationStudy(self.problem, self.settings)

    @cached_property
    def measurement(self) -> Measurement:
        """The truncation error. With --order it is not measured until it is needed."""
        if self.measured is not None:
            return self.measured
        study = TruncationStudy(in_basis(self.problem, "fields"), self.settings)
        return Survey(study).measure(self.regularizer, self.margin)

    @property
    def warnings(self) -> list[str]:
        found = []
        if self.stop is Stop.TIME:
            found.append(
                f"the search stopped at its --time-limit of {self.settings.time_limit:g} s. A"
                " longer limit, or a faster machine, may make a better choice."
            )
        if self.is_narrow:
            found.append(
                "no circuit was found whose error holds when c moves by --margin. This one relies"
                " on a narrow minimum in c, so its cost may not carry over to a similar problem."
            )
        if self.proof and self.proof.rounding > self.settings.error / 100:
            found.append(
                "the proved bound leaves out the rounding of the problem to doubles, which may move"
                f" the output by about {self.proof.rounding:.0e}. Raise --error."
            )
        return found
