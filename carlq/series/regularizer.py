"""The function g that takes the place of e^{zt} on the spectrum of the Carleman matrix."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from flint import acb, acb_series, arb, ctx

from carlq import progress
from carlq.errors import OptionError
from carlq.options import REGULARIZERS
from carlq.problem.systems.data import Array
from carlq.series import level_weights
from carlq.series.precision import coefficients, rational, working_precision

if TYPE_CHECKING:
    from carlq.problem.text.formula import Formula


# Rounding the equations to doubles spreads an eigenvalue 0 into a cluster. If the kink of
# `piecewise` ran through the cluster, divided differences across it would be of order 1e16.
_KINK = -(2.0**-30)
# It also splits a defective real eigenvalue by the root of the rounding error, in any direction.
_REAL = 2.0**-16


@attrs.frozen
class Regularizer:
    """g(z) = e^{zt} I_{1-ω}(z/ρ, M - z/ρ + 1), with ω = e^{ρt} / (e^{ρt} + c).

    Args:
        kind: `smooth` is that formula for every complex z. `piecewise` is e^{zt} for z < 0, with
            derivatives at 0 taken from the right. `none` is e^{zt} everywhere. So is `levels`,
            which weighs the levels of the initial vector instead: see `level_weights`.
        rate: ρ. The kind `none` ignores it, and `scale` and `cutoff` too.
        scale: c.
        cutoff: M, or a formula for it in K and k, where k is z/ρ.
        order: K.
        power: κ. Only `levels` uses it other than through ρ.

    References:
        Zhu et al., Fixing Divergence in Carleman Linearization via Analytical Continuation.
    """

    kind: str = attrs.field(validator=attrs.validators.in_(REGULARIZERS))
    rate: float
    scale: float
    cutoff: float | Formula
    order: int
    power: int = 1

    @property
    def is_mapped(self) -> bool:
        """Whether g is the paper's function, and not e^{zt}."""
        return self.kind in ("piecewise", "smooth")

    @property
    def has_scale(self) -> bool:
        """Whether ρ, c and M mean anything."""
        return self.kind != "none"

    @property
    def weighs_levels(self) -> bool:
        """Whether any level of the initial vector has a weight other than 1."""
        return self.kind == "levels"

    @property
    def is_entire(self) -> bool:
        """Whether g is analytic in the whole plane, so that one Taylor series gives it."""
        return not self.is_mapped or (self.kind == "smooth" and self.constant_cutoff is not None)

    @property
    def map_scale(self) -> float:
        """The c of the paper's map that has about the same effect, or 0 if there is none."""
        if self.weighs_levels:
            return self.scale * max(self.rate, 0)
        return self.scale if self.has_scale else 0.0

    def log_weights(self, time: float) -> Array:
        """ln w_1, ..., ln w_K: the weights of the levels of the initial vector, in doubles."""
        if not self.weighs_levels:
            return np.zeros(self.order)
        return level_weights.log_weights(self, np.array([time]), range(1, self.order + 1))[0]

    def exact_weights(self, time: float) -> list[arb]:
        """w_1, ..., w_K as balls at flint's current precision."""
        if not self.weighs_levels:
            return [arb(1)] * self.order
        return level_weights.exact_weights(self, time)

    def cutoff_at(self, k: float) -> float:
        """M at one real k."""
        if isinstance(self.cutoff, int | float):
            return float(self.cutoff)
        return self.cutoff.evaluate({"K": float(self.order), "k": k})

    @property
    def constant_cutoff(self) -> float | None:
        """M as a number, or None for a schedule that depends on k."""
        is_schedule = not isinstance(self.cutoff, int | float) and self.cutoff.uses("k")
        return None if is_schedule else self.cutoff_at(0.0)

    def acts_on(self, eigenvalue: complex) -> bool:
        """Whether g differs from e^{zt} about this eigenvalue."""
        if self.kind != "piecewise":
            return self.kind == "smooth"
        if abs(eigenvalue.imag) > _REAL * max(self.rate, abs(eigenvalue)):
            raise OptionError(
                "--regularizer piecewise needs a real spectrum, and this one includes"
                f" {eigenvalue:.4g}. Use --regularizer smooth."
            )
        return eigenvalue.real >= _KINK * self.rate

    def taylor(self, time: float, centre: acb, length: int) -> list[acb]:
        """Balls around the first `length` Taylor coefficients of g in z about `centre`.

        They are computed with guard bits, so that each has about flint's current precision
        unless g cancels there.
        """
        progress.spend(0)
        centre = acb(centre)
        if not self.acts_on(complex(centre)):
            terms = [(centre * time).exp()]
            for power in range(1, length):
                terms.append(terms[-1] * time / power)
            return terms
        # The coefficients fall like 1/n!, and are sums of terms that do not.
        guard = 32 + int(length * math.log2(1 + length / 7))
        with working_precision(ctx.prec + guard, length):
            scaled = acb_series([centre / self.rate, 1 / arb(self.rate)], prec=length)
            series = self._incomplete_beta(
                arb(time) * self.rate, scaled, self._cutoff_series(scaled)
            )
            return coefficients(series, length)

    def _cutoff_series(self, scaled: acb_series) -> acb_series:
        """M as a power series in z, given `scaled`, the series of k = z/ρ."""

        def constant(value: Any) -> acb_series:
            return acb_series([acb(rational(value))], prec=scaled.prec)

        if isinstance(self.cutoff, int | float):
            return constant(self.cutoff)
        values = {"K": constant(self.order), "k": scaled}
        try:
            cutoff = self.cutoff.evaluate(values, number=constant)
        except ValueError:  # flint's word for a division by a series that vanishes
            cutoff = acb_series([acb("nan")], prec=scaled.prec)
        value = complex(_value(cutoff))
        if not (-1 < value.real < math.inf):
            raise OptionError(
                f"--cutoff {self.cutoff.text} is {value.real:.4g} at K = {self.order},"
                f" k = {complex(_value(scaled)).real:.4g}. It must be finite and above -1 on the"
                " whole spectrum."
            )
        return cutoff

    def _incomplete_beta(self, time: arb, k: acb_series, cutoff: acb_series) -> acb_series:
        """g in units where ρ = 1, by the hypergeometric series whose argument is at most 1/2."""
        growth, log_scale = time.exp(), arb(self.scale).log()
        omega, rest = growth / (growth + self.scale), self.scale / (growth + self.scale)
        factor = (k * log_scale + (cutoff + 1) * omega.log()).exp() * (cutoff + 1).gamma()
        late = rest.mid() <= omega.mid()
        lower, other = (k + 1, cutoff - k + 1) if late else (cutoff - k + 2, k)
        # flint's own choice of the number of terms stops short of the peak of a stiff mode.
        reach = int(3 * (abs(complex(_value(k))) + abs(complex(_value(cutoff)))))
        terms = -1 if reach < 4 * ctx.prec else reach + 3 * ctx.prec
        argument = acb_series([rest if late else omega], prec=k.prec)
        total = acb_series.hypgeom([cutoff + 1, 1], [lower], argument, n=terms, regularized=True)
        part = factor * other.rgamma() * total
        return part if late else (k * time).exp() - part


def _value(series: acb_series) -> acb:
    return coefficients(series, 1)[0]
