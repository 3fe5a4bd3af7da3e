"""The public functions `draw` and `list_parts`."""

from __future__ import annotations

import difflib
from typing import TypeAlias

from qualtran import Bloq
from qualtran.symbolics import is_symbolic

from bloqs.core.base import WiredBloq, register_sizes
from bloqs.core.gates import NotLowerableError
from carlq.circuit import Circuit, or_with_default
from carlq.cost.estimate import Estimate
from carlq.errors import OptionError
from carlq.report.drawing import parts
from carlq.report.drawing.call_graph import call_graph as build_call_graph
from carlq.report.drawing.depth import lay_out
from carlq.report.drawing.limits import OVERVIEW, PAGE_WIDTH, check_width, checked_depth
from carlq.report.drawing.marks import printable
from carlq.report.drawing.result import Drawing

Source: TypeAlias = Circuit | Estimate | Bloq


def _checked(source: Source) -> Estimate | Bloq:
    if not isinstance(source, (Circuit, Estimate, Bloq)):
        raise OptionError(
            f"expected a Circuit, an Estimate or a bloq, not {type(source).__name__}."
            " Use carlq.compile, and of a chain of segments take one of its `circuits`."
        )
    return Estimate(source) if isinstance(source, Circuit) else source


def _all_parts(source: Estimate | Bloq) -> parts.Parts:
    """The parts of one run, followed by the further parts of the whole computation."""
    if not isinstance(source, Estimate):
        return parts.find_parts(source)
    own = parts.find_parts(source.circuit.bloq)
    return own | {name: b for name, b in parts.find_parts(source.bloq).items() if name not in own}


def list_parts(source: Source) -> list[str]:
    """List the names that `draw` takes as its `part`.

    Args:
        source: A compiled circuit, an estimate or a bloq.

    Returns:
        The parts of one run, outermost first. For a circuit or an estimate, those of the whole
            computation follow. A name that several bloqs share comes with their numbers, as in
            `step (1 to 32)`.
    """
    return parts.describe(_all_parts(_checked(source)))


def _find(source: Estimate | Bloq, wanted: str | None) -> parts.NamedPart:
    whole = source.circuit.bloq if isinstance(source, Estimate) else source
    if wanted is None:
        return parts.NamedPart("one run" if whole is not source else printable(str(whole)), whole)
    if found := parts.choose(parts.find_parts(whole), wanted):  # a run's parts need no count
        return found
    if found := parts.choose(known := _all_parts(source), wanted):
        return found
    close = difflib.get_close_matches(wanted, known, 1, 0.75)
    raise OptionError(
        f"--part: this circuit has no {printable(wanted, 60)!r}."
        + "".join(f" Did you mean {name!r}?" for name in close)
        + f" Its parts are: {', '.join(parts.describe(known)) or 'none'}."
    )


def _setting(source: Estimate | Bloq) -> str:
    """The start of the caption: the problem, the method and the order. Empty for a bloq."""
    if not isinstance(source, Estimate):
        return ""
    circuit = source.circuit
    name = printable(circuit.problem.name, 60)
    return f"{name}, {circuit.options.method}, order {circuit.order}: "


def _outcome(source: Estimate | Bloq, bloq: Bloq) -> int | None:
    """The basis state whose amplitude is the output, if `bloq` is a whole run that has one."""
    if not isinstance(source, Estimate) or (circuit := source.circuit).options.task == "state":
        return None
    return circuit.outcome() if bloq in (circuit.bloq, circuit.core) else None


@or_with_default
def draw(
    source: Source,
    *,
    part: str | None = None,
    depth: int | str | None = None,
    call_graph: bool = False,
    all_steps: bool = False,
    width: int = PAGE_WIDTH,
) -> Drawing:
    """Draw one run of a circuit, one of its parts, or any bloq that acts in place.

    Every drawing is made from the bloqs that are counted and simulated, and needs no system
    package. Global phases are not drawn, and angles are rounded to three digits. If another method
    replaced the default one in `compile` and cannot give the drawing, the default method's circuit
    is drawn.

    Args:
        source: A compiled circuit, an estimate or a bloq. Of a chain of segments, give one of its
            `circuits`. A bloq with symbolic sizes has a call graph and no circuit.
        part: A name from `list_parts`, such as `value oracle`, `F2` or `amplitude estimation`, or a
            symbol such as `O_H`. Case, spaces and hyphens do not matter. Where there are several,
            add a number: `step 3`. A part is drawn forwards and without its control.
        depth: How many times to open each box to show what it calls. `gates` opens them all, and
            `overview` outlines the circuit in one row. By default, boxes are opened as far as stays
            easy to read. In a call graph, it counts the levels of the tree.
        call_graph: Whether to draw which parts call which, with their costs, in place of the
            circuit. A bloq on its own has no allowed error, and so no price for a rotation: the T
            column of its call graph leaves rotations out.
        all_steps: Whether to draw every repeat of a repeated step, not just the first two and the
            last.
        width: The number of characters after which a circuit starts a new row, from 30 to 2,000. At
            100 a picture is about 18 cm wide.

    Returns:
        A `Drawing`, which prints as text and shows as a picture in Jupyter.

    Raises:
        OptionError: If there is no such part, or an option is out of range.
        LimitError: If the drawing's size is past a stated limit. For a circuit, the message
            gives the greatest depth that fits.
    """
    levels, subject = checked_depth(depth), _checked(source)
    check_width(width)
    name, bloq = _find(subject, None if part is None else str(part))
    caption = _setting(subject) + name
    if call_graph:
        prices = subject.logical.prices if isinstance(subject, Estimate) else None
        deepest = None if isinstance(levels, str) else levels
        try:
            graph = build_call_graph(name, bloq, deepest, prices)
        except NotLowerableError as error:
            raise OptionError(f"cannot count {name}: {error}. Draw its circuit.") from error
        return Drawing(caption + f", at {graph.price}" * bool(graph.price), graph, width)
    if is_symbolic(*register_sizes(bloq).values()) or (
        isinstance(bloq, WiredBloq) and bloq.is_symbolic()
    ):
        raise OptionError(f"{name} has symbolic sizes, and so no circuit. Pass call_graph=True.")
    diagram = lay_out(bloq, levels, not all_steps, _outcome(subject, bloq))
    return Drawing(f"{caption}, {diagram.view}", diagram, width, levels == OVERVIEW)
