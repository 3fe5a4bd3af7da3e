"""Base classes that let a result show itself to `print` and in a notebook.

`carlq.report` renders results, but the lower layers that make them must not import it. So a result
only names its renderer, which is loaded on first use, as `carlq.registry` loads a method.
"""

from importlib import import_module
from typing import Any, ClassVar

RENDERERS = {
    "problem_text": "carlq.report.problem",
    "problem_latex": "carlq.report.problem",
    "solution_view": "carlq.report.solution",
    "solution_figure": "carlq.report.solution_plot",
    "circuit_view": "carlq.report.circuit_views",
    "estimate_view": "carlq.report.circuit_views",
    "trade_off_picture": "carlq.report.trade_off_plot",
    "verification_view": "carlq.report.circuit_views",
    "segments_view": "carlq.report.segments",
    "loop_view": "carlq.report.segments",
    "segments_picture": "carlq.report.segments_plot",
}
"""The module of each function that renders a result."""


def rendered(renderer: str, *arguments: Any) -> Any:
    """Call the function in `RENDERERS` that has this name."""
    return getattr(import_module(RENDERERS[renderer]), renderer)(*arguments)


class Printed:
    """A result that IPython shows as `print` does, wherever it shows plain text."""

    __slots__ = ()

    def __init_subclass__(cls) -> None:
        # IPython would prefer a class's own __repr__ to a _repr_pretty_ that it only inherits.
        cls._repr_pretty_ = cls._repr_pretty_  # type: ignore[method-assign]

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))


class Tabulated(Printed):
    """A result that prints as its command does, and shows as tables in a notebook."""

    __slots__ = ()
    _renderer: ClassVar[str]
    """The name of a function in `RENDERERS` that returns a `carlq.report.view.View`."""

    def __str__(self) -> str:
        return rendered(self._renderer, self).text()

    def _repr_html_(self) -> str:
        return rendered(self._renderer, self).html()
