"""The choice among methods. To follow one estimate through the code, start at `compile_circuit`."""

from __future__ import annotations

import math
from collections.abc import Callable

import attrs

from carlq.circuit import Circuit, Contender
from carlq.compiler.builder import Builder, CircuitRequest
from carlq.cost import ranking
from carlq.cost.amplified import logical_cost
from carlq.errors import AccuracyError, CarlqError, LimitError
from carlq.options import Hardware, Settings
from carlq.problem.problem import Problem
from carlq.registry import BEST, METHODS, method_class
from carlq.search import refusal
from carlq.search.choosing import UnmetError
from carlq.search.scan import Stop
from carlq.search.tuning import TUNING


def compile_circuit(
    problem: Problem,
    request: CircuitRequest,
    in_segments: Callable[[Settings], object] | None = None,
) -> Circuit:
    """Choose what the request leaves open, by counting the real circuits of the best candidates.

    Args:
        in_segments: Raises unless settings with --segments would work. It checks a refusal's
            remedy.
    """
    method = request.options.method
    is_open = not request.is_method_given and request.settings.is_free

    def check(settings: Settings) -> Circuit:
        """Try out a remedy. With --method best, one method is enough to show that it works."""
        builder = Builder(problem, attrs.evolve(request, settings=settings))
        return builder.circuit(next(iter(METHODS)) if method == BEST else method)

    try:
        builder = Builder(problem, request)
        if method == BEST:
            return _best(builder)
        return _default_unless_far_dearer(builder) if is_open else builder.circuit(method)
    except UnmetError as unmet:
        raise refusal.with_remedy(
            refusal.reason(unmet), unmet, request.settings, check, in_segments
        ) from None


@attrs.define
class _Contest:
    """The circuit, or else the refusal, of each method that has been tried."""

    builder: Builder
    circuits: dict[str, Circuit] = attrs.field(factory=dict)
    refusals: dict[str, CarlqError | UnmetError] = attrs.field(factory=dict)

    def enter(
        self, name: str, ceiling: float = math.inf, levels: float = math.inf
    ) -> Circuit | None:
        """Build and record one method's circuit, or record its refusal and return None."""
        is_first = not (self.circuits or self.refusals)
        try:
            circuit = self.builder.circuit(name, ceiling, levels)
            _t_count(circuit)  # which may refuse too
        except (CarlqError, UnmetError) as error:
            if is_first and isinstance(error, UnmetError) and error.binds_every_method:
                raise
            self.refusals[name] = error
            return None
        return self.circuits.setdefault(name, circuit)

    def against(self, default: Circuit | None) -> Circuit | None:
        """The circuit with the fewest T gates, among `default` and those of the other methods.

        Another method is built only if its forecast says that it may be cheap enough to mention.
        """

        def ceiling(circuit: Circuit | None, factor: float) -> float:
            if circuit is None:
                return math.inf
            price = self.builder.price(circuit.method, circuit.plan.regularizer)
            return price + math.log(TUNING.slack / factor)

        limit = ceiling(default, TUNING.worth_a_word)
        levels = max(default.order, TUNING.first_levels) if default else math.inf
        for name in METHODS:
            if name not in (*self.circuits, *self.refusals) and not method_class(name).is_baseline:
                limit = min(limit, ceiling(self.enter(name, limit, levels), 1))
        return min(self.circuits.values(), key=_t_count, default=None)

    def contender(self, name: str) -> Contender:
        if name in self.circuits:
            return ranking.contender(self.circuits[name])
        return Contender(name, reason=" ".join(str(self.error(name)).split()))

    def error(self, name: str) -> CarlqError:
        error = self.refusals[name]
        return refusal.reason(error) if isinstance(error, UnmetError) else error

    def raise_if_late(self) -> None:
        """Report --time-limit if it cut a search short, since that might have found a circuit."""
        for error in self.refusals.values():
            if isinstance(error, UnmetError) and error.findings.stop is Stop.TIME:
                raise error

    def winner(self, circuit: Circuit) -> Circuit:
        """The final circuit, marked if --time-limit cut any method's search short."""
        stops = [one.truncation.stop for one in self.circuits.values()]
        stops += [e.findings.stop for e in self.refusals.values() if isinstance(e, UnmetError)]
        if Stop.TIME not in stops:
            return circuit
        return attrs.evolve(circuit, truncation=attrs.evolve(circuit.truncation, stop=Stop.TIME))


def _best(builder: Builder) -> Circuit:
    """The cheapest circuit of any method, with a record of each method's cost or refusal."""
    contest, first = _Contest(builder), next(iter(METHODS))
    for name in METHODS:
        contest.enter(name)
    contenders = tuple(map(contest.contender, METHODS))
    if contest.circuits:
        best = ranking.cheapest([*contest.circuits.values()], builder.request.hardware)
        return contest.winner(attrs.evolve(best, contenders=contenders))
    contest.raise_if_late()
    if isinstance(contest.error(first), AccuracyError) or len({c.reason for c in contenders}) == 1:
        raise contest.refusals[first]
    reasons = (f"{one.method}: {one.reason}" for one in contenders)
    raise LimitError("\n".join(["no method applies.", *reasons]))


def _default_unless_far_dearer(builder: Builder) -> Circuit:
    """The default method's circuit, unless that method refuses or another is far cheaper."""
    contest, name = _Contest(builder), builder.request.options.method
    default = contest.enter(name)
    if (best := contest.against(default)) is None:
        contest.raise_if_late()
        raise contest.refusals[name]
    if default is None or _cost(default) > TUNING.replacement * _cost(best):
        return contest.winner(attrs.evolve(best, replaced=contest.contender(name), default=default))
    return contest.winner(_naming(default, best))


def with_cheaper_method(circuit: Circuit, hardware: Hardware) -> Circuit:
    """`circuit`, whose series the user gave, marked with any method that is much cheaper and as
    accurate."""
    if circuit.order > TUNING.compared_order:
        return circuit
    settings, options = circuit.settings, circuit.options
    problem = circuit.truncation.problem
    builder = Builder(problem, CircuitRequest(settings, options, circuit.oracles, hardware))
    contest = _Contest(builder, {options.method: circuit})
    best = contest.against(circuit) or circuit
    is_worse = best.truncation_error.error > max(
        settings.error, circuit.truncation_error.error * 1.1
    )
    return contest.winner(circuit if is_worse else _naming(circuit, best))


def _naming(circuit: Circuit, other: Circuit) -> Circuit:
    """`circuit`, marked with the method of `other` if that takes far fewer T gates."""
    if _t_count(circuit) < TUNING.worth_a_word * _t_count(other) or other is circuit:
        return circuit
    return attrs.evolve(circuit, cheaper=ranking.contender(other))


def _cost(circuit: Circuit) -> int:
    """The cost that --minimize names, for deciding whether to replace the default method.

    The volume is taken as T gates times logical qubits, and not from the surface code as in
    `ranking.cheapest`. The decision needs a ratio, and the physical volume is infinite wherever no
    layout is known, as for the very dear circuits that most need replacing.
    """
    total = logical_cost(circuit).total
    costs = {"t": total.t, "qubits": total.qubits, "volume": total.t * total.qubits}
    return costs[circuit.options.minimize]


def _t_count(circuit: Circuit) -> int:
    return logical_cost(circuit).total.t
