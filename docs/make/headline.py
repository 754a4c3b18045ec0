"""The README's table, whose figures are those of the results page."""

import re

# A row's title in the README: the results page's row for its IC, and the one for its return.
ROWS = {
    "Qlib's LightGBM, holding the top 50": ("Qlib's LightGBM",) * 2,
    "`csi300_hermes.py`, holding the top 50": ("`csi300_hermes.py`",) * 2,
    "`csi300_ensemble.py`, holding the top 50": ("`csi300_ensemble.py`",) * 2,
    "`csi300_portfolio.py`, which optimises the ensemble's portfolio": (
        "`csi300_ensemble.py`",
        "`csi300_portfolio.py`",
    ),
    "the same with estimated costs in place of Qlib's": (
        "`csi300_ensemble.py`",
        "the same with estimated costs, at 10 million yuan",
    ),
}


def with_figures(readme: str, results: str) -> str:
    """The README with the body of its first table made anew."""
    body = "".join(
        f"| {title} | {figure(results, scores, 'test IC')} | "
        f"{figure(results, traded, 'excess return')} | "
        f"{figure(results, traded, 'information ratio')} |\n"
        for title, (scores, traded) in ROWS.items()
    )
    return re.sub(r"(\|---\|\n)(\|.*\n)*", lambda match: match[1] + body, readme, count=1)


def figure(page: str, row: str, column: str) -> str:
    """The first entry in a page's tables that stands in this row and under this heading."""
    for table in re.findall(r"(?:^\|.*\n)+", page, re.MULTILINE):
        head, _, *lines = (
            [c.strip() for c in line.split("|")[1:-1]] for line in table.splitlines()
        )
        for line in lines:
            if line[0] == row and column in head:
                return line[head.index(column)]
    raise LookupError(f"The results page has no {column!r} for {row!r}. Change ROWS in {__file__}.")
