"""Write the API reference, the page of settings and the README's figures."""

from docs.make import ROOT, pages

for path, text in pages().items():
    if not (ROOT / path).exists() or (ROOT / path).read_text("utf-8") != text:
        (ROOT / path).write_text(text, "utf-8", newline="\n")
        print(f"Wrote {path}")
