"""Regenerate one part of the published figures and tables, or by default all of them."""

import argparse
import sys
from collections.abc import Sequence

from carlq.errors import CarlqError
from carlq.runtime import tune_process


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the recipe and return an exit status."""
    parser = argparse.ArgumentParser(prog="python -m estimates", description=__doc__)
    parts = parser.add_subparsers(dest="part")
    parts.add_parser("figures", help="the paper's results, and the slower pages")
    parts.add_parser("drag", help="the drag on a sphere, beside published estimates")
    parts.add_parser("drawings", help="the pictures in the manual")
    parts.add_parser("methods", help="every method compared, in a page and a plot, which is slow")
    parts.add_parser("proved", help="the proved orders and costs beside the measured ones")
    parts.add_parser("tables", help="the resource estimates").add_argument(
        "--check", action="store_true", help="write nothing, and fail if the files are out of date"
    )
    parser.set_defaults(check=False)
    chosen = parser.parse_args(arguments)
    tune_process()
    try:
        if chosen.part in (None, "figures"):
            from estimates import figures, lattice_boltzmann, models

            figures.regenerate()
            lattice_boltzmann.regenerate()
            models.regenerate()
        if chosen.part in (None, "drag"):
            from estimates import drag

            drag.regenerate()
        if chosen.part in (None, "drawings"):
            from estimates import drawings

            drawings.regenerate()
        if chosen.part in (None, "methods"):
            from estimates import methods

            methods.regenerate()
        if chosen.part in (None, "proved"):
            from estimates import proved

            proved.regenerate()
        if chosen.part in (None, "tables"):
            from estimates import tables

            return tables.main(chosen.check)
    except CarlqError as error:
        print("error:", error, file=sys.stderr)
        return error.exit_status
    except KeyboardInterrupt:
        print("error: interrupted.", file=sys.stderr)
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
