"""Qualtran bloqs for Carleman linearization. They take numbers, and know nothing of equations.

Import them from `carlq.bloqs`. The top-level package `bloqs` has the same names, but an unrelated
package on PyPI is also called `bloqs`. Installing that one hides our top-level names, and
uninstalling it does not bring them back. `carlq` and `carlq.bloqs` go on working.

Every bloq decomposes to gates, and has a call graph, `controlled()` and `adjoint()`. The bloqs work
inside Qualtran's `LinearCombination`, `Product`, `Phase`, `Power` and `TextbookQPE`. A `repr` is
one line, and leaves out what long tables and inner bloqs hold.

An index or a counter is a `QUInt`, one qubit is a `QBit`, and a bundle such as `system` or
`ancilla` is a `QAny`. A register's first qubit is its top bit, and a signature leaves out any
register of width 0. A block encoding of a matrix A has the registers `system` and `ancilla`, and
applies A/α where `ancilla` is 0 before and after. The normalization α is its attribute `alpha`, and
its `epsilon` bounds the distance of α times that block from A. That bound leaves out the rounding
of angles to `precision` bits, and their synthesis.

Sizes may be symbolic: a SymPy symbol stands for a size, and Qualtran's `HasLength` for a list. Such
a bloq does not decompose, and its counts are upper bounds for sizes from 3 up. Its `rotations` may
include some of the `bare_t`.

```python
import sympy
from qualtran.symbolics import HasLength

import carlq
from carlq import bloqs

K, L = sympy.symbols("K L", positive=True, integer=True)
lcu = bloqs.PolynomialLCU(bloqs.BandedBlockEncoding.logistic(K), HasLength(K))
print(bloqs.count_gates(lcu).toffoli, bloqs.qubit_count(lcu))

ring = carlq.load("kpp-fisher", points=16, x0=0.1)
print(bloqs.count_gates(carlq.block_encoding(ring, K, points=L)).toffoli)
```

The module `bloqs.examples` has small instances as Qualtran's `BloqExample`s in `EXAMPLES`, and a
`BloqDocSpec` for each public bloq in `DOC_SPECS`.
"""

# The other package empties or deletes this file, so nothing of ours may rely on it.
from bloqs._public import *  # noqa: F403
from bloqs._public import __all__ as __all__
