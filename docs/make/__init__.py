"""The parts of the manual that are made from the code. `python -m docs.make` writes them."""

from pathlib import Path

from docs.make import api_page, headline, settings_page

ROOT = Path(__file__).parents[2]


def pages() -> dict[str, str]:
    """What each of these files should hold, by its path from the root of the repository."""

    def read(path: str) -> str:
        return (ROOT / path).read_text("utf-8")

    return {
        "README.md": headline.with_figures(read("README.md"), read("docs/results.md")),
        "docs/api.md": api_page.page(set(read("tests/public_api.txt").splitlines())),
        "docs/settings.md": settings_page.page(),
    }
