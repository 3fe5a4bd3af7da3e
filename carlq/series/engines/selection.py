"""Choose the engine for a regularizer, and the highest order to which a search takes it."""

from __future__ import annotations

from carlq.problem.systems.data import Array
from carlq.problem.systems.system import PolynomialSystem
from carlq.series.engines.contour import ContourEngine
from carlq.series.engines.levels import IntegratedLevels, ModalLevels
from carlq.series.engines.modal import MAX_MODAL_WORK, ModalEngine
from carlq.series.engines.modes import affordable_order
from carlq.series.outputs import Columns
from carlq.series.regularizer import Regularizer
from carlq.series.spectrum import map_power

ENGINES = ("auto", "modal", "contour")

Engine = ModalEngine | ContourEngine | ModalLevels | IntegratedLevels

# The work, in products of polynomials, up to which modes are about as quick as integration.
_QUICK_WORK = {"none": 2e5, "levels": 3e4, "smooth": 1e6, "piecewise": 1e6}
# The contour's weights cancel about M bits, which leaves 8 digits at this M.
_CONTOUR_CUTOFF = 24
_INTEGRATED_LEVELS = {"none": 48, "levels": 32}
_MAX_SEARCH_ORDER = 256


def quick_order(system: PolynomialSystem, kind: str) -> int:
    """The highest order that the modal engine expands in about a second, or 0."""
    return affordable_order(system, _QUICK_WORK[kind])


def search_order(system: PolynomialSystem, kind: str, *, contour: bool) -> int:
    """The highest order worth trying in a search, with or without the contour engine."""
    if system.degree == 1:
        return 1
    reach = _INTEGRATED_LEVELS.get(kind, _CONTOUR_CUTOFF) * map_power(system) if contour else 1
    if kind == "levels":  # the weights cancel about M bits, and doubles keep a search quick
        return min(reach, _MAX_SEARCH_ORDER)
    return min(max(quick_order(system, kind), reach), _MAX_SEARCH_ORDER)


def engine_name(system: PolynomialSystem, regularizer: Regularizer) -> str:
    """The engine that suits a regularizer."""
    order, kind, cutoff = regularizer.order, regularizer.kind, regularizer.constant_cutoff
    if not regularizer.is_entire or order <= quick_order(system, kind):
        return "modal"
    if regularizer.has_scale and (cutoff or 0) > _INTEGRATED_LEVELS.get(kind, _CONTOUR_CUTOFF):
        return "modal" if order <= affordable_order(system, MAX_MODAL_WORK) else "contour"
    return "contour"


def make_engine(
    name: str,
    kind: str,
    system: PolynomialSystem,
    order: int,
    times: Array,
    variables: Columns,
    *,
    lower_orders: bool = False,
) -> Engine:
    """An engine for this kind of regularizer at `order`, and below it if `lower_orders`."""
    if name == "modal":
        return (ModalLevels if kind == "levels" else ModalEngine)(system, order, times, variables)
    integrated = IntegratedLevels if kind == "levels" else ContourEngine
    return integrated(system, order, times, variables, lower_orders=lower_orders)
