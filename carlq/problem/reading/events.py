"""An event: new values for some variables, at the times when a condition on t turns true."""

from collections.abc import Mapping
from typing import NamedTuple

from carlq.problem.text.tree import Node

EVENTS = "\0events"
"""The key of the events among a problem's tables. Only SBML has events, so no user writes it."""


class Event(NamedTuple):
    """An event of an SBML model. Its `assignments` take effect when `trigger` turns true.

    Attributes:
        place: The event's name in error messages.
        is_true_at_first: Whether a trigger that holds at t = 0 counts as having held before.
        uses_first_values: Whether the assignments read the state before any event of that time.
    """

    place: str
    trigger: Node
    assignments: Mapping[str, Node]
    is_true_at_first: bool
    uses_first_values: bool
