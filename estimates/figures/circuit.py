"""The paper's demonstration of its circuit, on Cirq's state-vector simulator."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

import carlq
from carlq.errors import AccuracyError
from carlq.report import plotting
from estimates.figures.curves import REFERENCE, REGULARIZED, frame, legend, solved

_ORDER = 3
_OPTIONS: dict[str, Any] = {"scale": 4, "cutoff": "1.5K - 0.5k", "regularizer": "piecewise"}


def simulated(time: float) -> float:
    """x(time), read from the amplitude of the paper's circuit."""
    circuit = carlq.compile(
        carlq.load("logistic"), time=time, order=_ORDER, method="paper", **_OPTIONS
    )
    verification = carlq.verify(circuit, simulator="cirq")
    if not verification.passed:
        raise AccuracyError(f"the circuit for t = {time:g} fails its checks. Run `carlq verify`.")
    return verification.values[0]


def demonstration() -> Figure:
    classical = solved(carlq.load("logistic"), _ORDER, times=201, **_OPTIONS)
    times, reference = classical.times, classical.reference[:, 0]
    whole = slice(None, None, 20)
    values = np.array([simulated(time) for time in times[whole]])

    figure, (curves, errors) = plotting.new_figure(1, 2, size=(9, 4))
    line = REGULARIZED | {"label": "regularized Carleman, classical"}
    dots = plotting.style("paper") | {"linestyle": "", "label": "the paper's circuit, in Cirq"}
    curves.plot(times, reference, **REFERENCE)
    curves.plot(times, classical.solution[:, 0], **line)
    curves.plot(times[whole], values, clip_on=False, **dots)
    frame(curves, classical, 0)
    curves.set_ylim(0, 1.1)
    errors.plot(times, classical.solution[:, 0] - reference, **line)
    errors.plot(times[whole], values - reference[whole], **dots)
    errors.set(xlabel="time t", ylabel="error: x − reference")
    plotting.name_panels([curves, errors], ["Solution", "Error"])
    figure.suptitle("The paper's circuit: logistic, x(0) = 0.1, K = 3, c = 4, M = 1.5K − 0.5k")
    legend(figure, curves)
    return figure
