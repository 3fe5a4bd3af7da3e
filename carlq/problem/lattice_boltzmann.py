"""The text of a problem file for the lattice Boltzmann equation on one, two or three axes."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction

from carlq.problem.systems.lattice import AXIS_NAMES

_COMPASS = ({1: "e", -1: "w"}, {1: "n", -1: "s"}, {1: "u", -1: "d"})
_WEIGHTS = {0: Fraction(2, 3), 1: Fraction(1, 6), -1: Fraction(1, 6)}

_NOTES = """\
# Each population f is held less its value at rest, and is named after the way it moves: o for not
# at all, then north, south, east, west, up and down. It streams by a central difference, and
# relaxes in the time tau to an equilibrium that is quadratic in the momentum j. The viscosity is
# tau/3. rho is the density less 1.
"""


_OBSTACLE_NOTES = """\
# `solid` is 1 inside the obstacle and 0 outside. Replace it to have an obstacle of your own.
# Each population f is held less its value at rest, and is named after the way it moves: o for not
# at all, then north, south, east, west, up and down. It streams by an upwind difference, bounces
# back from the solid, and relaxes in the time tau. rho is the density less 1, and j the momentum.
# The force on the obstacle is sum(push) along x and sum(side) along y.
"""


def _name(velocity: tuple[int, ...]) -> str:
    letters = [compass.get(step, "") for compass, step in zip(_COMPASS, velocity, strict=False)]
    return "f" + ("".join([*letters[1:2], *letters[:1], *letters[2:]]) or "o")


def _signed_sum(terms: Iterable[tuple[int, str]]) -> str:
    text = " ".join(f"{'+' if sign > 0 else '-'} {term}" for sign, term in terms if sign)
    return text[2:] if text.startswith("+") else f"-{text[2:]}"


def _shifted(velocity: tuple[int, ...], sign: int, name: str = "") -> str:
    return f"shift({name or _name(velocity)}, {', '.join(str(sign * c) for c in velocity)})"


def _streaming(velocity: tuple[int, ...], bounces: bool) -> str:
    """The streaming term: a central difference, or an upwind one that bounces off the solid."""
    if not bounces:
        return f"({_shifted(velocity, -1)} - {_shifted(velocity, 1)})/2"
    arriving = f"{_shifted(velocity, -1, 'fluid')} {_shifted(velocity, -1)}"
    returning = f"{_shifted(velocity, -1, 'solid')} {_name(tuple(-c for c in velocity))}"
    return f"fluid ({arriving} + {returning} - {_name(velocity)})"


def _forces(velocities: list[tuple[int, ...]]) -> dict[str, str]:
    """The definitions of the force on the obstacle. Each bounce gives it twice the momentum."""
    hits = {c: f"{_name(c)} {_shifted(c, 1, 'solid')}" for c in velocities}
    push, side = (f"2 fluid ({_signed_sum((c[a], hits[c]) for c in hits)})" for a in (0, 1))
    return {"push": push, "side": side, "drag": "sum(push)", "lift": "sum(side)"}


def lattice_boltzmann(
    parameters: Mapping[str, object],
    flow: Mapping[str, str],
    points: Sequence[str] = (),
    solid: str = "",
) -> str:
    """The tables for all 3^d velocities on a periodic grid.

    Args:
        parameters: The [parameters] table, which must include `tau`.
        flow: A name and an expression for the initial velocity along each axis.
        points: The number of points along each axis. By default, the parameter `n`.
        solid: An expression that is 1 inside an obstacle and 0 outside it, if there is one.
    """
    momenta = [f"j{axis}" for axis in AXIS_NAMES[: len(flow)]]
    velocities = sorted(
        itertools.product((0, 1, -1), repeat=len(flow)), key=lambda c: sum(map(abs, c))
    )
    definitions = {"solid": solid, "fluid": "1 - solid"} if solid else {}
    definitions["rho"] = " + ".join(map(_name, velocities))
    for axis, momentum in enumerate(momenta):
        definitions[momentum] = _signed_sum((c[axis], _name(c)) for c in velocities)
    definitions["rest"] = f"rho - 3/2 ({' + '.join(f'{j}^2' for j in momenta)})"
    equations: dict[str, object] = {}
    initial: dict[str, object] = {}
    for velocity in velocities:
        name, weight = _name(velocity), math.prod(_WEIGHTS[step] for step in velocity)
        if any(velocity):
            along, start = (_signed_sum(zip(velocity, v, strict=True)) for v in (momenta, flow))
            streaming = _streaming(velocity, bool(solid))
            equilibrium = f"({weight}) (rest + 3 ({along}) + 9/2 ({along})^2)"
            equations[name] = f"{streaming} + ({equilibrium} - {name})/tau"
            initial[name] = f"({3 * weight}) ({start})"
        else:
            equations[name], initial[name] = f"(({weight}) rest - {name})/tau", 0
    tables: dict[str, Mapping[str, object]] = {
        "parameters": parameters,
        "grid": {"points": [*points] or ["n"] * len(flow), "spacing": 1, "boundary": "periodic"},
        "definitions": {**definitions, **flow, **(_forces(velocities) if solid else {})},
        "equations": equations,
        "initial": initial,
    }
    return (_OBSTACLE_NOTES if solid else _NOTES) + "".join(
        f"\n[{title}]\n" + "".join(f"{key} = {value!r}\n" for key, value in table.items())
        for title, table in tables.items()
    ).replace("'", '"')
