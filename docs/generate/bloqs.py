"""The page of the public bloqs, each with a picture of a small instance."""

import inspect
import re
import textwrap
from collections.abc import Iterator

from qualtran import Bloq, BloqExample

import bloqs
import carlq
from bloqs import examples
from docs.generate.docstrings import Reference

SECTIONS: dict[str, dict[str, tuple[BloqExample, int]]] = {
    "The paper's circuit": {
        "RegularizedCarleman": (examples.regularized_carleman, 3),
        "PrepareLiftedState": (examples.lifted_state, 2),
        "BandedBlockEncoding": (examples.logistic_matrix, 1),
        "DiffusionOperator": (examples.diffusion_over_three_bands, 3),
        "ValueOracle": (examples.logistic_values, 2),
        "PositionOracle": (examples.logistic_positions, 2),
    },
    "Polynomials of a matrix": {
        "PolynomialLCU": (examples.polynomial, 2),
        "SignedPrepare": (examples.signed_prepare, 2),
        "SelectPowers": (examples.select_powers, 1),
    },
    "Systems of equations": {
        "CarlemanBlockEncoding": (examples.quadratic_carleman_matrix, 2),
        "PathWeightedLCU": (examples.paths_of_one_step, 2),
    },
    "Hamiltonian simulation": {
        "HermitianPart": (examples.hermitian_part, 1),
        "AntiHermitianPart": (examples.anti_hermitian_part, 1),
        "SelfInverseEncoding": (examples.self_inverse_encoding, 1),
        "WalkOperator": (examples.walk_operator, 2),
        "HamiltonianSimulation": (examples.hamiltonian_simulation, 1),
        "LCHS": (examples.lchs, 1),
    },
    "The history state": {
        "HistorySystem": (examples.history_system, 1),
        "LinearSolver": (examples.linear_solver, 1),
        "HistoryEvolution": (examples.history_evolution, 2),
    },
    "Amplitudes": {
        "SignedAmplitudeEstimation": (examples.amplitude_estimation, 1),
        "DirectAmplitudeEstimation": (examples.direct_estimation, 1),
        "AmplitudeAmplification": (examples.amplitude_amplification, 3),
    },
}
"""Each bloq with the instance that is drawn, and the depth that shows its structure."""

COUNTING = ("count_gates", "GateCounts", "qubit_count", "toffoli_depth", "group_by_name")
MEMBERS = {
    "PrepareLiftedState": "powers from_values",
    "BandedBlockEncoding": "diffusion value_oracle position_oracle from_entries logistic",
    "SignedPrepare": "of",
    "CarlemanBlockEncoding": "index",
    "HamiltonianSimulation": "degree",
    "HistorySystem": "condition_number",
    "LinearSolver": "degree",
    "SignedAmplitudeEstimation": "repetitions amplitude",
    "DirectAmplitudeEstimation": "repetitions amplitude",
    "AmplitudeAmplification": "certain",
    "GateCounts": "toffoli rotations bare_t measurements gates",
}
"""What is public of each class, beside its arguments and what Qualtran gives it."""

_ZOOM = 1.2
"""Brings the labels of a picture near the size of the page's text."""


def source(example: BloqExample) -> str:
    """The code that makes it, after that of the private names in it."""
    module = inspect.getsource(examples)
    (body,) = re.findall(rf"^def {example.name}\(.*\n((?: .*\n)+)", module, re.MULTILINE)
    private = (
        re.findall(rf"^(?:def {name}\(.*\n(?: .*\n)+\n\n|{name} = .*\n)", module, re.MULTILINE)[0]
        for name in dict.fromkeys(re.findall(r"\b_\w+", body))
    )
    return "".join(private) + textwrap.dedent(body).replace("return ", "bloq = ").strip()


def picture(bloq: Bloq, depth: int) -> str:
    """Without Matplotlib's note of its version, and the groups and spaces that draw nothing."""
    svg = carlq.draw(bloq, depth=depth).svg
    svg = re.sub(r"(?s)<!DOCTYPE.*?>|<metadata>.*?</metadata>|<g id=\"\w+\">|</g>", "", svg)
    svg = re.sub(r'(?<=")[\d.]+(?=pt")', lambda size: f"{float(size[0]) * _ZOOM:.0f}", svg)
    svg = re.sub(r' d="[^"]*"', lambda path: " " + " ".join(path[0].split()), svg)
    return re.sub(r">\s*\n\s*<", ">\n<", svg)


def _example(name: str, example: BloqExample, depth: int) -> Iterator[str]:
    bloq = example.make()
    counts = bloqs.count_gates(bloq)
    yield f"**Example** `{example.name}`, drawn at depth {depth}"
    yield f"```py\n{source(example)}\n```"
    yield f"![The circuit of {name}](bloqs/{name}.svg)"
    yield (
        "| Toffolis | Rotations | Other T gates | Qubits |\n|--:|--:|--:|--:|\n"
        f"| {counts.toffoli:,} | {counts.rotations:,} | {counts.bare_t:,}"
        f" | {bloqs.qubit_count(bloq):,} |"
    )


def files() -> dict[str, str]:
    drawn = {name: pair for section in SECTIONS.values() for name, pair in section.items()}
    if unplaced := sorted({*bloqs.__all__} ^ {*drawn, *COUNTING}):
        raise ValueError(f"SECTIONS in docs/generate/bloqs.py must gain or lose {unplaced}")
    sections = SECTIONS | {"Counting": COUNTING}
    reference = Reference({name: f"#{name.lower()}" for name in bloqs.__all__})

    def parts() -> Iterator[str]:
        yield reference.opening("bloqs", sections).replace(
            "<!-- package -->", bloqs.__doc__.strip()
        )
        for title, names in sections.items():
            yield f"## {title}"
            for name in names:
                subject, members = getattr(bloqs, name), MEMBERS.get(name, "").split()
                call = None if subject is bloqs.GateCounts else inspect.signature(subject)
                yield from reference.entry(name, subject, members, call)
                if name in drawn:
                    yield from _example(name, *drawn[name])
                yield from reference.methods(subject, members)

    pictures = {f"bloqs/{n}.svg": picture(one.make(), depth) for n, (one, depth) in drawn.items()}
    return {"bloqs.md": reference.page(parts()), **pictures}
