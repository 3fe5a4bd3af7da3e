"""The names of the export formats, and the checks that need no compiled circuit."""

from importlib.util import find_spec
from pathlib import Path

from carlq.errors import OptionError
from carlq.files import File
from carlq.problem.messages import shown

MAX_GATES = {"qasm": 10_000_000, "qasm3": 10_000_000, "cirq": 200_000}
"""The formats that list the gates of one run, and the most that each may list."""
FORMATS = (*MAX_GATES, "qref", "qdk")
GATE_SETS = ("rotations", "clifford+t")
_CONTENTS = {"qasm": "OpenQASM 2", "qasm3": "OpenQASM 3"}
_SUFFIXES = {
    ".qasm": ("qasm", "qasm3"),
    ".json": ("cirq", "qref", "qdk"),
    **dict.fromkeys((".yaml", ".yml"), ("qref",)),  # JSON is YAML too
    **{f".{name}": (name,) for name in FORMATS[1:]},
    **dict.fromkeys((".csv", ".md", ".tex", ".svg", ".png", ".pdf", ".py", ".qs", ".qpy"), ()),
}
"""The formats that a reader expects under each suffix. Any other suffix promises nothing."""


def check_format(name: str) -> None:
    if name not in FORMATS:
        raise OptionError(f"--format must be one of {', '.join(FORMATS)}, not {name!r}.")


def check_gates(gates: str, format: str, synthesis: str) -> None:
    if gates not in GATE_SETS:
        raise OptionError(f"--gates must be {' or '.join(GATE_SETS)}, not {gates!r}.")
    if gates == "rotations":
        return
    if format not in MAX_GATES:
        raise OptionError(
            f"--format {format} holds counts, and no gates. Use --gates clifford+t with qasm, qasm3"
            " or cirq."
        )
    if synthesis != "ross-selinger":
        raise OptionError(
            f"--synthesis {synthesis} draws a new circuit for every run and measures, so no one"
            " file holds it. Leave it out to use --gates clifford+t."
        )
    if find_spec("qiskit") is None:
        raise OptionError(
            "--gates clifford+t needs the package qiskit.\n"
            "Install it with: pip install 'carlq[synthesis]'"
        )


def name_warnings(path: File, format: str) -> list[str]:
    """A warning if the name of the file promises something other than `format`."""
    expected = _SUFFIXES.get(Path(path).suffix.lower(), FORMATS)
    if format in expected:
        return []
    remedy = f"End the name with {'.qasm' if format in _CONTENTS else '.json'}"
    if expected:
        remedy += f", or choose --format {' or '.join(expected)}"
    holds = _CONTENTS.get(format, f"JSON for {format}")
    return [f"{shown(path, 300)} holds {holds}, which its name does not say. {remedy}."]
