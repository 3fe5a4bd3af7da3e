"""A problem's equations, parameters, initial values and grid, as text and as LaTeX."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from fractions import Fraction

from carlq.problem.messages import plain, shown
from carlq.problem.problem import Problem
from carlq.problem.reading.written import Equation, Written, as_written
from carlq.problem.systems.lattice import AXIS_NAMES, WALL_NAMES
from carlq.problem.text.tree import Node, Number
from carlq.report.alignment import wrapped
from carlq.report.mathematics import expression, number_text, symbol, words

_MOST = 12
"""The most equations, definitions, parameters or initial values that are shown."""
_LONGEST = 400
"""The most characters of an expression that is shown whole."""
_IN_A_ROW = 4
_WIDTH = 80


def problem_text(problem: Problem) -> str:
    written = as_written(problem, _MOST)
    lines = [shown(plain(problem.name), _LONGEST)]
    for equation in written.equations:
        primes = "'" * equation.order
        lines.append(f"  {shown(equation.variable)}{primes} = {_text(equation.rate)}")
    lines += (f"  {sentence}" for sentence in _left_out(written))
    for heading, values in _lists(problem, written):
        pairs = [f"{shown(name)} = {_text(node)}" for name, node in [*values.items()][:_MOST]]
        # A line breaks between two pairs, and within one only if that is too long by itself.
        whole = (pair.replace(" ", "\xa0") if len(pair) < 60 else pair for pair in pairs)
        lines.append(f"{heading}: {', '.join(whole)}{_and_more(values)}")
    lines += _on_the_grid(written)
    return "\n".join(wrapped(line, _WIDTH, "    ") for line in lines).replace("\xa0", " ")


def problem_latex(problem: Problem) -> str:
    written = as_written(problem, _MOST)
    rows = [words(shown(problem.name, _WIDTH))]
    rows += (
        rf"\quad\displaystyle {_derivative(equation, written)} = {_latex(equation.rate)}"
        for equation in written.equations
    )
    rows += (rf"\quad{words(sentence)}" for sentence in _left_out(written))
    for heading, values in _lists(problem, written):
        pairs = [f"{symbol(name)} = {_latex(node)}" for name, node in [*values.items()][:_MOST]]
        each = 1 if heading == "Definitions" else _IN_A_ROW
        lines = [r",\quad ".join(pairs[i : i + each]) for i in range(0, len(pairs), each)]
        rows += [words(f"{heading}: ") + lines[0], *(rf"\quad {line}" for line in lines[1:])]
        rows[-1] += words(_and_more(values))
    for sentence in _on_the_grid(written):
        rows += map(words, wrapped(sentence, _WIDTH).split("\n"))
    return "$$\\begin{array}{l}\n" + " \\\\[10pt]\n".join(rows) + "\n\\end{array}$$"


def _text(node: Node) -> str:
    return number_text(node.value) if isinstance(node, Number) else shown(node.text, _LONGEST)


def _latex(node: Node) -> str:
    return expression(node) if len(node.text) <= _LONGEST else words(shown(node.text, _WIDTH))


def _derivative(equation: Equation, written: Written) -> str:
    d, power = r"\partial " if written.grid else "d", f"^{equation.order}" * (equation.order > 1)
    return rf"\frac{{{d}{power} {symbol(equation.variable)}}}{{{d} t{power}}}"


def _left_out(written: Written) -> Iterator[str]:
    """Yield a sentence about the equations that are not shown, if there are any."""
    if not written.equations:
        yield "This is a part of a larger problem, which has the equations."
    elif more := written.count - len(written.equations):
        yield f"and {more:,} more equation{'s' * (more > 1)}"


def _and_more(values: Mapping[str, Node]) -> str:
    return f", and {len(values) - _MOST:,} more" if len(values) > _MOST else ""


def _lists(problem: Problem, written: Written) -> Iterator[tuple[str, Mapping[str, Node]]]:
    """The heading and the entries of each list under the equations that is not empty."""
    initial = {}
    if problem.size <= _MOST or problem.lattice.points == 1:
        values = problem.to_user(problem.system.initial.ravel())
        numbers = (Number("", Fraction(f"{value:.6g}")) for value in values)
        initial = dict(zip(problem.variables, numbers, strict=True))
    lists = {"Definitions": written.definitions, "Parameters": written.parameters}
    return ((name, values) for name, values in (lists | {"At t = 0": initial}).items() if values)


def _on_the_grid(written: Written) -> Iterator[str]:
    """Yield a sentence about each axis of the grid."""
    for axis, letter, names in zip(
        written.grid.axes if written.grid else (), AXIS_NAMES, WALL_NAMES, strict=False
    ):
        walls = (
            f"{kind.title()} on the {name} wall"
            + (f" ({shown(_wall_text(written.walls[name]))})" if name in written.walls else "")
            for kind, name in zip(axis.walls, names, strict=True)
        )
        yield (
            f"Along {letter}: {axis.points:,} points from {float(axis.start):.6g}, spaced by"
            f" {float(axis.spacing):.6g}; {'periodic' if axis.is_periodic else ', '.join(walls)}."
        )


def _wall_text(given: object) -> str:
    if isinstance(given, Mapping):
        return ", ".join(f"{name} = {value}" for name, value in given.items())
    return str(given)
