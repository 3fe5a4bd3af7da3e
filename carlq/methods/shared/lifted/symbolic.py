"""The circuit with its sizes left as symbols, in every shape that its method may give it.

The shapes come from the system, and not from one plan, which leaves out the degrees that its order
does not reach. At another order the method may also scale the fields and encode F1 differently.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping

import sympy
from qualtran import Bloq
from qualtran.symbolics import HasLength, SymbolicInt

from bloqs.algorithms.lifted_evolution import LiftedEvolution
from bloqs.algorithms.paths import PrepareNodes
from bloqs.core.encoding import WiredEncoding
from bloqs.core.sizes import bits_for
from bloqs.encodings.levels import ScaledCarleman
from carlq.methods.method import ORDER
from carlq.methods.shared.lifted.plan import LiftedPlan
from carlq.methods.shared.linear import without_skew
from carlq.methods.shared.oracles import encode
from carlq.methods.shared.stencils import Stencil
from carlq.methods.shared.structure import Structured
from carlq.methods.tuned.symbolic import AnySize
from carlq.problem.problem import Problem
from carlq.problem.systems.forcing import with_profiles_in_data
from carlq.problem.systems.system import PolynomialSystem

_Linear = tuple[WiredEncoding | None, WiredEncoding | None, sympy.Expr]
"""The encodings of F1 and of its skew part, and a factor that is 1 where they can be chosen."""


def symbolic_circuits(
    problem: Problem,
    plan: LiftedPlan,
    given: Mapping[int, WiredEncoding],
    prepare: Bloq | None,
    evolve: Callable[[WiredEncoding | None, WiredEncoding | None], WiredEncoding | None],
    parts_skew: bool,
) -> dict[Bloq, sympy.Expr]:
    """List each shape, with a factor that is 1 at the sizes where it can be chosen, and else 0.

    Args:
        given: The user's encodings.
        prepare: The user's preparation of x0.
        evolve: Gives the evolution, from the lifted matrix and its skew part.
        parts_skew: Whether the skew part of F1 may be encoded apart.
    """
    system = problem.system
    if not given and prepare is None:
        system = with_profiles_in_data(system, len(problem.field_names))
    sizes = AnySize(system, given, prepare)
    slot, prepare, nonlinear = sizes.slot, sizes.prepare(plan.initial), sizes.nonlinear(plan.blocks)
    shapes: dict[Bloq, sympy.Expr] = {}
    for first, skew, factor in _linears(sizes, plan):
        order: SymbolicInt = 1
        start, gather = PrepareNodes(int(slot == 0), ((0, 1, 1),)), None
        if sizes.degrees:
            order = ORDER
            start = gather = PrepareNodes(bits_for(ORDER), HasLength(ORDER))
            encodings = {1: first, **nonlinear} if first else nonlinear
            degrees = [1] * bool(first) + sizes.degrees
            first = ScaledCarleman.of_any_order(ORDER, slot, degrees, encodings)
            skew = skew and ScaledCarleman.of_any_order(ORDER, slot, [1], {1: skew})
        if parts_skew or not skew:
            shapes[LiftedEvolution(order, start, prepare, evolve(first, skew), gather)] = factor
    return shapes


def _linears(sizes: AnySize, plan: LiftedPlan) -> Iterator[_Linear]:
    """Yield each way in which the method may encode F1."""
    if isinstance(block := plan.blocks.get(1), Structured):
        yield encode(block), sizes.bound(plan.skew) if plan.skew else None, sympy.S.One
        return
    if 1 in sizes.given:
        yield sizes.given[1], None, sympy.S.One
        return
    # Terms that cancel their transpose at some scales of the fields need not do so at all of them,
    # so where fields can be scaled, the skew part is bounded by the whole of F1.
    system = sizes.system
    linears = sizes.linears(system)
    for encoding, factor in linears.items() or [(None, sympy.S.One)]:
        yield encoding, None, factor
    if linears and sizes.may_scale and _may_be_skew(system):
        whole = sizes.bound(Stencil.of(system, 1).shifted(0.0))
        yield from ((encoding, whole, factor) for encoding, factor in linears.items())
    elif linears and (parts := without_skew(system)):
        for rest, factor in sizes.linears(parts[0]).items() or [(None, sympy.S.One)]:
            yield rest, sizes.bound(parts[1]), factor


def _may_be_skew(system: PolynomialSystem) -> bool:
    """Whether two fields drive each other, so that some scaling may give F1 a skew part."""
    terms = system.terms[1]
    pairs = {*zip(terms.targets.tolist(), terms.fields[:, 0].tolist(), strict=True)}
    return any(target != field and (field, target) in pairs for target, field in pairs)
