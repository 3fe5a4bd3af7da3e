"""`python -m docs.generate [PAGE ...]` rewrites the generated pages, by default all of them."""

import argparse

from carlq.files import write_text
from docs.generate import PAGES, files

parser = argparse.ArgumentParser("python -m docs.generate", description=__doc__)
parser.add_argument("pages", nargs="*", metavar="PAGE", help=f"any of {', '.join(PAGES)}")
asked = parser.parse_args().pages
if unknown := sorted({*asked} - {*PAGES}):
    parser.error(f"there is no page {unknown[0]}. Choose among {', '.join(PAGES)}.")
for page in asked or PAGES:
    for path, text in files(page).items():
        path.parent.mkdir(exist_ok=True)
        write_text(path, text)
