"""The runs behind docs/results.md, and the page itself."""
