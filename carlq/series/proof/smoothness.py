"""Whether a bound on the polynomial system keeps the user's own equations smooth."""

from __future__ import annotations

from carlq.errors import AccuracyError
from carlq.problem.added.singularities import watched
from carlq.problem.messages import shown
from carlq.problem.origin import Tables
from carlq.problem.problem import Problem
from carlq.problem.text.polynomial import variable


def check_smooth(problem: Problem) -> None:
    """Refuse a function that could meet its singularity while every variable stays bounded.

    A function is safe if a variable of the system grows without limit at its singularity: a
    negative power of the same argument or of the root, or the tangent itself.
    """
    origin = problem.origin
    if not (isinstance(origin, Tables) and origin.may_be_singular):
        return
    form = (model := origin.model()).form_on(origin.grid)
    needed = [form.functions.added[field] for field in form.added]
    guards = [one.argument for one in needed if one.function == "power" and one.exponent < 0]
    for field, singularity in watched(form).items():
        added = form.functions.added[field]
        by_argument = added.function in ("power", "log") and added.argument in guards
        by_value = added.function == "power" and added.exponent > 0 and variable(field) in guards
        if not (by_argument or by_value or (added.function == "tan" and added in needed)):
            raise AccuracyError(
                f"{model.source}: --truncation proved cannot show that {shown(added.source)} stays"
                f" smooth, since no bound keeps {singularity.what} from 0.\n"
                "Write the term as a polynomial, or use --truncation measured."
            )
