"""Every constant of the search, with its reason. None of them can make a result wrong."""

import attrs


@attrs.frozen
class Tuning:
    """The constants of the search.

    A factor is a ratio of costs, and a share is a fraction of --error or of the output's size. Work
    is counted in multiplications, of which one core does about a billion a second.
    """

    truncation_share: float = 0.9
    """The largest share of --error that a search gives to truncation. The circuit gets the rest."""
    confirmed_share: float = 0.97
    """The largest share that truncation may turn out to take when it is measured in full."""

    scan_work: float = 1e10
    """The work allowed for one scan. It keeps a refusal to some seconds."""
    series_work: tuple[float, float] = (5e9, 2.5e10)
    """The least and the most work allowed for one series, so that a bad one leaves some over."""
    integrations: int = 4
    """Within those bounds, a series gets the work of this many integrations, which it needs to
    reach a useful order on any grid. The whole scan is allowed at least as much."""

    slack: float = 3.0
    """By what factor a better c or M may beat the first price of an order."""
    patience: int = 2
    """How many orders in a row may fail to be cheaper before a series is abandoned."""
    refined: int = 3
    """How many of the best candidates get their c refined, and may be built and counted."""
    near: float = 1.5
    """Only candidates within this factor of the best forecast are built."""
    quick_rotations: int = 1000
    """Past this many rotations in a run, counting is slow, and only the best candidate is built."""

    lost: float = 0.25
    """An error above this share of the output shows no sign of convergence."""
    settled: float = 0.01
    """Once the error is below this share of the output, the best c moves little between orders."""
    fair_trial: int = 12
    """The levels that a series gets before it is given up. Some only begin to converge near ten."""
    slow_trial: int = 6
    """The levels that a series gets if every c takes an integration of its own."""

    first_levels: int = 9
    """A problem's own point is kept if it suits the problem and needs no more levels than this."""
    weak: float = 0.6
    """A point suits if the nonlinear terms start at no more than this share of the linear ones."""
    small_work: float = 1.5e8
    """Up to this work for an integration, the solution is followed to find other points."""
    listed_terms: int = 2**24
    """A problem with regions keeps its point if it has more terms than this on the whole grid,
    since moving the point would list them all."""
    other_point: float = 2.0
    """The factor by which another point must be cheaper, since forecasts are rough."""
    other_basis: float = 30.0
    """The factor by which another basis must be cheaper. A circuit in it holds only the output."""
    other_kind: float = 1.05
    """The factor by which a regularizer must beat plain Carleman, which has no c to get right."""
    basis_fields: tuple[int, int] = (16, 4)
    """The most fields for which a basis is tried, off and on a grid. A basis makes F_j dense."""

    worth_a_word: int = 10
    """The factor by which another method must be cheaper for the output to name it."""
    compared_order: int = 16
    """Past this given order, other methods take too long to build just for a mention."""
    replacement: int = 1000
    """The factor by which another method must be cheaper to replace the default one."""

    segments_work: float = 1e9
    """Past this work for an integration, segments take minutes to check, and are not offered."""
    remedy_share: float = 0.5
    """A shorter time or a larger error is advised only if the series needs at most this share of
    the error."""
    remedy_attempts: int = 3
    """How many ever shorter times are tried as the remedy of a refusal."""

    def handicap(self, *, other_point: bool, other_basis: bool) -> float:
        """The factor by which a series about another point, or in another basis, must win."""
        return self.other_point**other_point * self.other_basis**other_basis


TUNING = Tuning()
