"""Small instances of the local circuit's bloqs, on a ring of two or three points."""

from fractions import Fraction

from qualtran import BloqExample, bloq_example

from bloqs.local.alias import AliasDraw
from bloqs.local.moves import AddStep, Jump, Move, Stage
from bloqs.local.pointer import Halving, PreparePointer, SignTable
from bloqs.local.schedule import CompareAndSwap, EventTimes
from bloqs.local.tree import Branching, BranchingWalk, GrowTree, Leaf, Root, WeighTree
from bloqs.primitives.iteration import one_each
from bloqs.primitives.prepare import PrepareConditional, PrepareState, runs
from bloqs.primitives.tables import RotationTable

_PAIR = 1, 2
"""The sizes of a particle's coordinates, for one field on two points."""


def _draw(*rows: list[int]) -> PrepareConditional:
    widths = ((len(listed) - 1).bit_length() for listed in (rows, rows[0]))
    return PrepareConditional(next(widths), next(widths), one_each(map(runs, rows)))


@bloq_example
def halving() -> Halving:
    return Halving(3)


@bloq_example
def pointer_to_five_places() -> PreparePointer:
    return PreparePointer(5)


@bloq_example
def sign_table() -> SignTable:
    return SignTable(2, one_each([0, 3, 4, 1]), 2)


@bloq_example
def alias_draw() -> AliasDraw:
    return AliasDraw(1, 2, one_each([runs([1, 0, 3]), runs([0, 1])]), 2)


@bloq_example
def step_on_three_points() -> AddStep:
    return AddStep(3, 2)


@bloq_example
def step_either_way() -> AddStep:
    return AddStep(8, 2, is_mirrored=True)


@bloq_example
def mirrored_jump() -> Jump:
    """On a ring of four it stays, or goes to either neighbour, or is lost, all equally often."""
    draw = AliasDraw(0, 2, one_each([runs([1, 2, 1])]), 1)
    return Jump(draw, (1, 4), (), (0, 1), is_lossy=True, mirrored=(1,))


@bloq_example
def signed_jump() -> Jump:
    """Where its selector is 1, it jumps by the matrix [[1/2, -1/4], [-1/4, 1/2]]."""
    draw = _draw([1, 0, 0, 0, 0], [2, 0, 0, 1, 1])
    return Jump(draw, _PAIR, (), (0, 1), is_lossy=True, is_signed=True)


@bloq_example
def move_by_one_bit() -> Move:
    hop = Jump(_draw([1, 0], [1, 0], [1, 0], [2, 1]), _PAIR, (), (0, 1))
    return Move(1, _PAIR, (Stage(0, hop),))


@bloq_example
def comparator() -> CompareAndSwap:
    return CompareAndSwap(2, 1)


@bloq_example
def schedule_of_two_events() -> EventTimes:
    clock = RotationTable(1, ((1, 2, Fraction(1, 5)),))
    return EventTimes(2, PrepareState.of([1, 2, 0, 3]), (clock,))


@bloq_example
def root_by_weights() -> Root:
    return Root(_PAIR, jumps=(Jump(_draw([3, 0, 0, 1]), _PAIR, (), (0, 1), is_signed=True),))


@bloq_example
def leaf_of_two_values() -> Leaf:
    return Leaf(_PAIR, (((1,), RotationTable(1, one_each([Fraction(0), Fraction(1, 3)]))),))


@bloq_example
def leaf_by_signs() -> Leaf:
    return Leaf(_PAIR, (((1,), SignTable(1, one_each([0, 1]), 2)),))


@bloq_example
def tree_with_one_split() -> GrowTree:
    """The child of the split is the parent's neighbour."""
    split = Jump(_draw([1, 0], [0, 1]), _PAIR, (), (0, 0, 0, 1))
    branching = Branching(EventTimes(1, PrepareState.of([1, 2]), ()), (), split, (0,))
    still = Move(0, _PAIR, ())
    return GrowTree(root_by_weights(), still, still, still, leaf_of_two_values(), branching)


@bloq_example
def weight_of_a_tree() -> WeighTree:
    return WeighTree(tree_with_one_split())


@bloq_example
def walk_with_one_split() -> BranchingWalk:
    return BranchingWalk(tree_with_one_split())


EXAMPLES = [value for value in list(globals().values()) if isinstance(value, BloqExample)]
