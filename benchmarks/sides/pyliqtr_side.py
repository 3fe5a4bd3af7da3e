"""The half of `benchmarks.pyliqtr` that runs in pyLIQTR's own Python. It does not import carlq.

It reads (qubits a slot, K) pairs as JSON, and prints pyLIQTR's count of one query for each.
"""

import json
import sys
import time

from pyLIQTR.BlockEncodings.CarlemanLinearization import Carleman_Linearization
from pyLIQTR.ProblemInstances.NonlinearODE import FOperators
from pyLIQTR.utils.resource_analysis import estimate_resources


def counts(slot: int, order: int) -> dict[str, float]:
    """With its placeholders for the F_j, which have no gates, and a slot of ancillas each."""
    start = time.process_time()
    query = Carleman_Linearization(FOperators(slot, order, (slot,) * 4), order)
    found = estimate_resources(query, profile=True)
    return {
        "t": int(found["T"]),
        "rotations": int(found["Rotations"]),
        "qubits": int(found["LogicalQubits"]),
        "seconds": time.process_time() - start,
    }


if __name__ == "__main__":
    json.dump([counts(*size) for size in json.load(sys.stdin)], sys.stdout)
