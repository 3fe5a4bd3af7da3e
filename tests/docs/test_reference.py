"""The generated pages of the reference are those that the code gives today."""

import pytest

from docs import generate


@pytest.mark.parametrize("page", generate.PAGES)
def test_the_page_is_not_stale(page):
    files = generate.files(page)
    assert files
    for path, text in files.items():
        assert path.exists() and path.read_text("utf-8") == text, (
            f"`make reference` rewrites {path}"
        )
