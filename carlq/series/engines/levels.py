"""The two engines for level weights: Σ w_ℓ x_ℓ(t), with the x_ℓ from modes or from integration.

Where the system grows at the rate λ, x_ℓ grows like e^{ℓλt} and w_ℓ falls as fast. Both engines
therefore hold x_ℓ e^{-ℓλt}, and move that factor to the weight, so that nothing overflows.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import numpy as np
from flint import acb, acb_mat, arb, arb_mat, ctx

from carlq.problem.systems.data import Array
from carlq.problem.systems.system import PolynomialSystem
from carlq.series.engines.modal import MAX_BITS, check_modal_order, check_mode_values, modes_of
from carlq.series.engines.modes import Modes
from carlq.series.integration.hierarchy import Hierarchy, level_count
from carlq.series.integration.products import State
from carlq.series.integration.stepping import TOLERANCES, follow, refined
from carlq.series.integration.symmetry import fold_of
from carlq.series.level_weights import exact_weights, log_weights, summed_levels
from carlq.series.natural_scales import natural_level_scale
from carlq.series.outputs import Columns, Combination
from carlq.series.precision import accurate, adaptive, coefficients
from carlq.series.regularizer import Regularizer
from carlq.series.spectrum import map_power
from carlq.series.uncertain import EPSILON, Tolerated, Uncertain, compared


def _growth(regularizer: Regularizer) -> float:
    return max(regularizer.rate / regularizer.power, 0.0)


def _log_unit(system: PolynomialSystem, growth: float, time: float) -> float:
    """ln of the factor by which x(0) grows before it saturates.

    Multiplying each x_ℓ by the ℓ-th power of this unit brings the levels to a similar size.
    """
    power = map_power(system)
    saturation = natural_level_scale(system) * growth * power
    return min(math.log(max(saturation, 1.0)) / power, growth * time)


def _log_factors(
    regularizer: Regularizer, times: Array, count: int, log_unit: float
) -> tuple[Array, Array]:
    """ln of what multiplies the levels that are held as x_ℓ·unit^ℓ·e^{-ℓλt}, and ℓλt itself.

    Both have a row for each time, and a column for each of the first `count` nonzero levels.
    """
    levels = summed_levels(regularizer)[:count]
    numbers = np.array(levels, float)[:, None]
    growth = numbers * (_growth(regularizer) * times)
    return (log_weights(regularizer, times, levels).T + growth - log_unit * numbers).T, growth.T


def _summed(factors: Array, held: Array) -> Array:
    """The weighted sum over the levels of `held`, whose axes are time, level and variable."""
    values = np.einsum("tl,tlv->tv", factors, held[:, : factors.shape[1]])
    return np.where(np.isfinite(values), values, np.inf)


def _weighted(regularizer: Regularizer, times: Array, held: Array, log_unit: float) -> Uncertain:
    """The sum of the levels, and what rounding may have done to it."""
    logs, growth = _log_factors(regularizer, times, held.shape[1], log_unit)
    factors = np.exp(logs)
    rounding = EPSILON * (4 + 2 * growth + np.abs(np.where(np.isfinite(logs), logs, 0)))
    return Uncertain(_summed(factors, held), _summed(factors * rounding, np.abs(held)))


class IntegratedLevels:
    """Sums the weighted levels of chosen variables at fixed times, by integrating them.

    Time stays real, so a stiff system can take implicit steps.

    Args:
        lower_orders: Whether many regularizers will be asked for, so that each level is kept.
    """

    name = "contour"

    def __init__(
        self,
        system: PolynomialSystem,
        order: int,
        times: Array,
        variables: Columns,
        *,
        lower_orders: bool = False,
    ) -> None:
        self._system, self._order, self._times = system, order, times
        self._variables, self._lower_orders = variables, lower_orders
        self._field = functools.cache(self._find_field)
        self._kept: dict[tuple[float, int], Array] = {}

    def evaluate(self, regularizer: Regularizer, tolerated: Tolerated) -> Uncertain:
        """Σ w_ℓ x_ℓ, to the uncertainty tolerated or as near as doubles allow."""
        ones = np.ones((len(self._times), len(self._variables)))
        with np.errstate(all="ignore"):
            wanted = float(np.max(tolerated(compared(ones, ones))))
            log_unit = self._field(_growth(regularizer))[1]
            count = min(len(summed_levels(regularizer)), level_count(self._system, self._order))
            factors = np.exp(_log_factors(regularizer, self._times, count, log_unit)[0])
            values = functools.partial(self._values, regularizer, factors)
            return refined(values, wanted, tolerated)

    def _find_field(self, growth: float) -> tuple[Hierarchy, float]:
        log_unit = _log_unit(self._system, growth, self._times[-1])
        system = self._system.starting_from(self._system.initial * math.exp(log_unit))
        return Hierarchy(system, self._order, growth, fold_of(self._system)), log_unit

    def _values(self, regularizer: Regularizer, factors: Array, rung: int) -> Array:
        field, times = self._field(_growth(regularizer))[0], self._times
        read = field.reader(self._variables)

        def integrated(keep: Callable[[State, slice], State]) -> Array:
            return follow(field, field.start, 1, times[-1], times, keep, TOLERANCES[rung]).samples

        def levels(states: State, _: slice) -> State:
            return read(field.by_level(states))

        if not self._lower_orders:  # summing on the way saves memory
            return integrated(lambda states, which: _summed(factors[which], levels(states, which)))
        if (key := (regularizer.rate, rung)) not in self._kept:
            self._kept[key] = integrated(levels)
        return _summed(factors, self._kept[key])


class ModalLevels:
    """Sums the weighted levels from a small system's modes, in balls where doubles would cancel."""

    name = "modal"

    def __init__(
        self, system: PolynomialSystem, order: int, times: Array, variables: Columns
    ) -> None:
        check_modal_order(system, order)
        self._system, self._order, self._times, self._variables = system, order, times, variables
        self._bits = 192 + 64 * (order // 24)
        self._negligible = 2.0**-90 * system.largest
        self._held = functools.cache(self._find_held)

    def evaluate(self, regularizer: Regularizer, tolerated: Tolerated) -> Uncertain:
        """Σ w_ℓ x_ℓ, to the uncertainty tolerated or to double precision."""
        _, doubles, log_unit = self._held(_growth(regularizer), self._bits)
        with np.errstate(all="ignore"):
            estimate = _weighted(regularizer, self._times, doubles, log_unit)
            doubtful = ~(estimate.uncertainty <= tolerated(estimate)).all(axis=1)
        for index in np.flatnonzero(doubtful):
            attempt = functools.partial(self._in_balls, regularizer, int(index))
            values = adaptive(attempt, "the sum over levels", start=self._bits, limit=MAX_BITS)
            estimate.values[index], estimate.uncertainty[index] = values, EPSILON * np.abs(values)
        return estimate

    def _in_balls(self, regularizer: Regularizer, index: int) -> Array | None:
        """The sum at the time of this index, or None if flint's precision is too low for it."""
        growth, time = _growth(regularizer), float(self._times[index])
        balls, _, _ = self._held(growth, ctx.prec)
        weights = exact_weights(regularizer, time)
        totals = [
            sum(
                weights[n - 1] * level[index, column]
                for n, level in balls.items()
                if n <= regularizer.order
            )
            for column in range(len(self._variables))
        ]
        known = accurate(totals, 55, self._negligible)
        return np.array([float(total) for total in totals]) if known else None

    def _find_held(self, growth: float, bits: int) -> tuple[dict[int, arb_mat], Array, float]:
        """Each x_ℓ in balls by time and variable, the rescaled levels in doubles, and ln unit."""
        log_unit, times = _log_unit(self._system, growth, self._times[-1]), self._times.tolist()

        def attempt() -> tuple[dict[int, arb_mat], Array, float] | None:
            modes = modes_of(self._system, self._order, ctx.prec)
            if not modes.resolved:
                return None
            check_mode_values(modes, len(times))
            exponentials = modes.exponentials(times)
            balls = {n: (exponentials * self._amplitudes(modes, n)).real for n in modes.levels}
            factors = [(log_unit - arb(growth) * time).exp() for time in times]
            held = [
                level[index, column] * factor**n
                for index, factor in enumerate(factors)
                for n, level in balls.items()
                for column in range(len(self._variables))
            ]
            if not accurate(held, 55, self._negligible):
                return None
            doubles = np.array([float(ball) for ball in held])
            return balls, doubles.reshape(len(times), len(balls), -1), log_unit

        return adaptive(attempt, "the sum over modes", start=bits, limit=MAX_BITS)

    def _amplitudes(self, modes: Modes, level: int) -> acb_mat:
        """The amplitudes of x_ℓ, with a row for each mode and a column for each variable."""

        def column(variable: int | Combination) -> list[acb]:
            pairs = zip(modes.amplitudes(level, variable, level), modes.lengths, strict=True)
            return [c for polynomial, length in pairs for c in coefficients(polynomial, length)]

        return acb_mat([column(variable) for variable in self._variables]).transpose()
