"""Run the notebooks in docs/guide, and save their outputs in them: `make notebooks`.

A second run on the same machine changes nothing, since no time, version or path is kept.
"""

import os
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient

from carlq.files import write_text

ROOT = Path(__file__).resolve().parents[1]
NOTEBOOKS = sorted((ROOT / "docs" / "guide").glob("*.ipynb"))


def executed(path: Path) -> nbformat.NotebookNode:
    """The notebook with fresh outputs, from the carlq of this checkout."""
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        client = NotebookClient(notebook, timeout=600, record_timing=False, coalesce_streams=True)
        client.execute(cwd=folder, env={**os.environ, "PYTHONPATH": str(ROOT)})
    notebook.metadata.language_info = {"name": "python"}
    text = nbformat.writes(notebook)
    for place in (ROOT, sys.prefix, folder):
        if f"{place}{os.sep}" in text:
            raise ValueError(f"an output of {path.name} holds the path {place}. Remove its cause.")
    return notebook


if __name__ == "__main__":
    for path in NOTEBOOKS:
        write_text(path, nbformat.writes(executed(path)) + "\n")
        print(f"Ran docs/guide/{path.name}")
