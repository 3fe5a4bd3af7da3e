"""The conformal map, and the regularized function f that it leads to."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.special import betainc

from carlq.report import plotting
from estimates.figures.curves import legend


def conformal_map() -> Figure:
    scale, pole = 4, -9  # the logistic solution from 0.1 has its pole at ζ = -(1 - x0)/x0
    figure, (disc, plane) = plotting.new_figure(1, 2, size=(8.6, 4.8))
    turn, out = np.exp(1j * np.linspace(1e-3, 2 * np.pi - 1e-3, 2001)), np.linspace(0, 0.999, 400)
    mesh: dict[str, Any] = {
        "color": plotting.SKY,
        "linewidth": 0.7,
        "label": "circles and rays of the disc",
    }
    curves: list[tuple[Any, dict[str, Any]]] = [
        *((radius * turn, mesh) for radius in (0.2, 0.4, 0.6, 0.8)),
        *((out * np.exp(1j * np.pi * step / 6), mesh) for step in range(1, 12)),
        (turn, {"color": plotting.BLACK, "linewidth": 1.2, "label": "|ω| = 1"}),
        (
            np.linspace(1 / (1 + scale), 0.999, 50),
            {"color": "0.45", "linewidth": 4, "label": "real time, t ≥ 0"},
        ),
        (
            np.array([pole / (pole + scale)]),
            {"color": plotting.BLACK, "marker": "x", "ls": "", "label": "pole for x(0) = 0.1"},
        ),
    ]
    for omega, style in curves:
        zeta = scale * omega / (1 - omega)
        disc.plot(omega.real, omega.imag, **style)
        plane.plot(zeta.real, zeta.imag, **style)
    disc.set(
        xlabel="real part of ω",
        ylabel="imaginary part of ω",
        xlim=(-1.2, 2),
        ylim=(-1.6, 1.6),
        aspect=1,
    )
    plane.set(
        xlabel="real part of ζ",
        ylabel="imaginary part of ζ",
        xlim=(-11, 13),
        ylim=(-12, 12),
        aspect=1,
    )
    plotting.name_panels([disc, plane], ["The unit disc", "Its image"])
    figure.suptitle(f"ζ = e$^t$ = cω/(1 − ω) takes the unit disc to Re ζ > −c/2. Here c = {scale}")
    legend(figure, disc)
    return figure


def heat_maps() -> Figure:
    order = 16
    times, modes = np.linspace(0, 10, 201), np.arange(1, order + 1)[:, None]
    figure, panels = plotting.new_figure(1, 3, size=(10, 3.6))
    cases = (10, order, "K"), (100, order, "K"), (10, 10 * order, "10K")
    for axes, (scale, cutoff, _) in zip(panels, cases, strict=True):
        values = betainc(modes, cutoff - modes + 1, scale / (np.exp(times) + scale))
        mesh = axes.pcolormesh(
            times, modes[:, 0], values, cmap=plotting.COLOUR_MAP, vmin=0, vmax=1, shading="nearest"
        )
        axes.set(xlabel="time t", ylabel="eigenvalue k", yticks=[1, 4, 8, 12, 16])
    plotting.name_panels(panels, [f"c = {scale}, M = {label}" for scale, _, label in cases])
    figure.colorbar(mesh, ax=panels, label="weight f(k, t)")
    figure.suptitle(f"$f(k, t) = I_{{1 - ω}}(k, M - k + 1)$ for K = {order}")
    return figure
