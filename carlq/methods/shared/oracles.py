"""Block encodings of a system's F_j and of its Carleman matrix."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from qualtran import Bloq
from qualtran.bloqs.block_encoding import BlockEncoding
from qualtran.symbolics import SymbolicInt, is_symbolic

from bloqs.core.encoding import WiredEncoding, standard_form
from bloqs.core.gates import DOUBLE
from bloqs.encodings.carleman import CarlemanBlockEncoding
from bloqs.encodings.dense import DenseEncoding
from bloqs.encodings.stencil import StencilEncoding, Term
from carlq.errors import OptionError
from carlq.methods.shared.blocks import Dense
from carlq.methods.shared.own_bloqs import Oracles, by_degree
from carlq.methods.shared.preparation import slot_bitsize
from carlq.methods.shared.stencils import Stencil
from carlq.methods.shared.structure import Structured
from carlq.methods.shared.structured_oracles import encode_structured
from carlq.problem.problem import Problem, not_a_problem
from carlq.problem.sources import loaded
from carlq.validation import checked_order


def encode(block: Stencil | Dense | Structured, precision: int = DOUBLE) -> WiredEncoding:
    if isinstance(block, Structured):
        return encode_structured(block, precision)
    if isinstance(block, Dense):
        rows = tuple(tuple(map(Fraction, row)) for row in block.matrix(exact=True).tolist())
        return DenseEncoding(rows, block.norm, precision)
    lattice, offsets = block.lattice, block.offsets.tolist()
    choose, damping, unchoose, varies, norm_squared = block.tables
    points: Any = lattice.points
    stretches: tuple[tuple[int, ...], ...] = ()
    if lattice.axes > 1:
        points, offsets = lattice.shape, [[(*lattice.steps(o),) for o in row] for row in offsets]
        stretches = tuple(tuple(starts.tolist()) for starts in block.starts)
    columns = block.targets.tolist(), map(tuple, block.fields.tolist()), map(tuple, offsets)
    tables = tuple(map(Term, *columns)), choose, damping, unchoose
    alpha = math.sqrt(norm_squared)
    return StencilEncoding(
        block.field_count, points, *tables, alpha, varies, precision, stretches=stretches
    )


def on_symbolic_grid(encoding: WiredEncoding, points: SymbolicInt) -> WiredEncoding:
    """The same stencil on any number of points. Any other encoding is left as it is."""
    return encoding.on_any_grid(points) if isinstance(encoding, StencilEncoding) else encoding


def checked_encodings(
    problem: Problem, encodings: Mapping[int, BlockEncoding]
) -> dict[int, WiredEncoding]:
    """The user's encodings in our form, once they are known to fit the system's slots."""
    system, checked = problem.system, {}
    slot = slot_bitsize((system.fields, *system.lattice.shape))
    for degree, encoding in encodings.items():
        place = f"encodings[{degree!r}]"
        if degree != 1 and degree not in system.terms:
            raise OptionError(f"{place}: the system has no terms of that degree. Leave it out.")
        if not isinstance(encoding, BlockEncoding) or is_symbolic(encoding.alpha):
            raise OptionError(f"{place} must be a Qualtran BlockEncoding with a numeric alpha.")
        checked[degree] = form = standard_form(encoding)
        if form.system_bitsize != degree * slot:
            raise OptionError(
                f"{place} acts on {form.system_bitsize} qubits, and F{degree} on {degree} slots of"
                f" {slot}. Pad it to a square, with its result in the first slot."
            )
    return checked


def checked_oracles(problem: Problem, oracles: Oracles) -> dict[int, WiredEncoding]:
    """`checked_encodings`, once the user's preparation of x0 is known to fit too."""
    encodings, own = checked_encodings(problem, oracles.encodings), oracles.initial_state
    slot = slot_bitsize((problem.system.fields, *problem.lattice.shape))
    if oracles and not slot:
        raise OptionError("a problem of one variable needs no bloqs of yours. Leave them out.")
    if own is not None and not (isinstance(own, Bloq) and own.signature.n_qubits() == slot):
        raise OptionError(f"initial_state must be a bloq on the {slot} qubits of a slot.")
    return encodings


def block_encoding(
    problem: Problem | str | os.PathLike[str],
    order: SymbolicInt,
    *,
    encodings: Mapping[int, BlockEncoding] | None = None,
    points: Any = None,
    x0: Any = None,
    parameters: Mapping[Any, Any] | None = None,
) -> CarlemanBlockEncoding:
    """Encode the Carleman matrix of `problem.system` as a Qualtran `BlockEncoding`.

    The system register holds a level and K slots. A slot names one variable: its field, and then
    its index on each axis. The block equals `kronecker_matrix` only on a subspace: the slots in use
    must be symmetric, and the others 0. Every lifted state lies in that subspace, and the block
    keeps it there. To test the encoding with `carlq.testing.assert_block_equals`, give `indices` to
    pick its rows and columns, and `subspace` for the vectors to compare on.

    Args:
        problem: A `Problem`, or the name of a built-in one, or a path.
        order: The truncation order K, as a number or a SymPy symbol.
        encodings: Your own block encodings of some or all of the F_j, by degree, as in `compile`.
        points: A SymPy symbol that stands for the size of a grid of one axis. Any other value
            changes a name or a path as in `load`.
        x0: The initial values for a name or a path, as in `load`.
        parameters: The parameters for a name or a path, as in `load`.

    Returns:
        A `CarlemanBlockEncoding`. Its `index(slots)` is the value of the system register for the
        product of the variables in those slots.

    Raises:
        OptionError: If an encoding does not fit its slots, or the matrix is zero at this order.
    """
    encodings = by_degree(encodings)
    if not is_symbolic(order):
        checked_order(order)
    count, points = (None, points) if is_symbolic(points) else (points, None)
    if count is not None and isinstance(problem, Problem):
        raise OptionError("points must be a SymPy symbol. For a number, load the problem with it.")
    problem = loaded(problem, x0=x0, points=count, parameters=parameters)
    if not isinstance(problem, Problem):
        raise not_a_problem(problem)
    system = problem.system
    if points is not None and system.lattice.axes > 1:
        raise OptionError("points stands for the size of a grid of one axis. Leave it out.")
    blocks = {
        degree: encode(Stencil.of(system, degree).shifted(0.0))
        for degree, terms in system.terms.items()
        if len(terms) and degree not in encodings
    }
    if points is not None:
        blocks = {degree: on_symbolic_grid(block, points) for degree, block in blocks.items()}
    blocks |= checked_encodings(problem, encodings)
    if not blocks or (not is_symbolic(order) and min(blocks) > order):
        raise OptionError(f"the Carleman matrix is zero at order {order}. Raise the order.")
    return CarlemanBlockEncoding(blocks, order)
