"""Other projects, each in an environment of its own, since their dependencies clash with ours."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.measure import ROOT, BenchmarkError

ENVIRONMENTS = ROOT / "build" / "peers"


class Peer(NamedTuple):
    """A peer's half of a benchmark is `sides/NAME_side.py`, which reads and prints JSON.

    Args:
        name: If the variable NAME_PYTHON is set, it names a Python that has the peer already.
        requirement: What pip is to install.
        pythons: The versions of Python that it runs on.
    """

    name: str
    requirement: str
    pythons: tuple[str, ...]

    def ask(self, case: Any) -> Any:
        side = Path(__file__).with_name("sides") / f"{self.name}_side.py"
        python = os.environ.get(self._variable) or self._installed()
        return json.loads(self._call(python, side, given=json.dumps(case)))

    @property
    def _variable(self) -> str:
        return f"{self.name.upper()}_PYTHON"

    def _installed(self) -> Path:
        folder = ENVIRONMENTS / self.name
        python, record = folder / "bin" / "python", folder / "installed"
        if not (record.exists() and record.read_text() == self.requirement):
            base = self._interpreter()
            print(f"installing {self.requirement} in {folder}", file=sys.stderr, flush=True)
            self._call(base, "-m", "venv", "--clear", folder)
            self._call(python, "-m", "pip", "install", "--quiet", self.requirement)
            record.write_text(self.requirement)
        return python

    def _interpreter(self) -> str:
        """This Python if it will do, or else one on the path. None is ever downloaded."""
        if "{}.{}".format(*sys.version_info) in self.pythons:
            return sys.executable
        for found in filter(None, (shutil.which(f"python{version}") for version in self.pythons)):
            if not subprocess.run([found, "-c", ""], capture_output=True).returncode:
                return found
        raise BenchmarkError(
            f"{self.requirement} needs Python {' or '.join(self.pythons)}, and none is on the path."
            f" Install one, or name a Python that has the package in {self._variable}."
        )

    def _call(self, *command: str | Path, given: str = "") -> str:
        environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
        words = " ".join(map(str, command))
        try:
            done = subprocess.run(
                command, input=given, text=True, stdout=subprocess.PIPE, env=environment
            )
        except OSError as error:
            raise BenchmarkError(f"cannot run {words}: {error.strerror}.") from None
        if done.returncode:
            raise BenchmarkError(f"{words} exited with {done.returncode}.")
        return done.stdout
