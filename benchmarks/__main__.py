"""`python -m benchmarks [NAME ...] [--write]`. Run it on an idle Unix machine."""

import argparse
import subprocess
import sys
import time
from importlib import import_module

from benchmarks import SECTIONS, pages
from benchmarks.measure import BenchmarkError, machine
from carlq.runtime import tune_process


def _run(section: str, write: bool) -> None:
    print(f"## {section}\n", flush=True)
    start, found = time.perf_counter(), {}
    measures = {f"{section}.{f.__name__}": f for f in import_module(f"benchmarks.{section}").TABLES}
    for name in measures if write else ():
        pages.page_of(name)  # before any time is spent
    for name, measure in measures.items():
        table = measure()
        print(table.markdown(), end="\n\n", flush=True)
        found[name] = table.without_targets().markdown()
    note = (
        f"`python -m benchmarks {section}` took {time.perf_counter() - start:.0f} s on {machine()}."
    )
    print(note, end="\n\n", flush=True)
    if write:
        found[name] += f"\n\n{note}"
        pages.write(found)


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks", description="Print Markdown tables.")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(SECTIONS)}")
    parser.add_argument("--write", action="store_true", help="also put the tables in docs/")
    asked = parser.parse_args()
    if unknown := sorted({*asked.names} - {*SECTIONS}):
        parser.error(f"there is no section {unknown[0]}. Choose among {', '.join(SECTIONS)}.")
    tune_process()
    if len(asked.names) == 1:
        try:
            _run(asked.names[0], asked.write)
        except BenchmarkError as error:
            print(f"error: {error}", file=sys.stderr)
            return 1
        return 0
    # Each has a process of its own, since a child's peak memory starts from its parent's.
    command = [sys.executable, "-m", "benchmarks", *["--write"] * asked.write]
    failed = [name for name in asked.names or SECTIONS if subprocess.call([*command, name])]
    if failed:
        print(f"error: these sections did not finish: {', '.join(failed)}.", file=sys.stderr)
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
