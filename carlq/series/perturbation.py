"""The paper's perturbation of F1, which avoids resonances. It is for comparison: no engine needs
it."""

from __future__ import annotations

import attrs
import numpy as np

from carlq.problem.systems.system import PolynomialSystem, Terms


def perturbed(system: PolynomialSystem, size: float, order: int) -> PolynomialSystem:
    """The system with s·(K + 1)^(i - L + 1) added to entry (i, i) of F1, where s is `size`."""
    shifts = size * (order + 1.0) ** np.arange(1 - system.size, 1)
    rows = {(f, f, 0): row for f, row in enumerate(shifts.reshape(system.initial.shape))}
    if 1 in system.terms:
        old = system.terms_on(1)
        keys = zip(old.targets, old.fields[:, 0], old.offsets[:, 0], strict=True)
        for key, values in zip(keys, old.coefficients, strict=True):
            rows[key] = rows.get(key, np.zeros(system.points)) + values
    targets, fields, offsets = np.array(list(rows), dtype=np.int64).T
    linear = Terms(targets, fields[:, None], offsets[:, None], np.array(list(rows.values())))
    others = {degree: system.terms_on(degree) for degree in system.terms}
    return attrs.evolve(system, terms={**others, 1: linear}, held=system.lattice)
