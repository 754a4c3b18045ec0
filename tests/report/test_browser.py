"""A whole report in headless Chromium, at desktop and phone widths."""

import dataclasses
import json
import os
import re
import shutil
import subprocess

import pytest

import jaxstock
from tests.evaluation.markets import as_table, informed, random_walk

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
]

# The report allows no script, and a headless window cannot be as narrow as a phone. So a second
# page frames it at each width, and measures it from outside.
PROBE = """<!doctype html><body><script>
const frames = [1280, 360].map(width => document.body.appendChild(Object.assign(
  document.createElement("iframe"), {width, height: 800, srcdoc: %s})));
onload = () => document.title = JSON.stringify(frames.map(({contentDocument: page}) => ({
  overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
  charts: [...page.images].map(image => image.naturalWidth && image.width),
  columns: new Set([...page.images].map(image => image.x)).size,
  headings: [...page.querySelectorAll("h2")].map(heading => heading.textContent),
  fetched: page.querySelectorAll("script, [src]:not([src^='data:'])").length,
})));
</script>"""


@pytest.mark.skipif(not CHROMIUM, reason="needs chromium on PATH")
def test_the_report_fits_a_desktop_and_a_phone(tmp_path):
    panel = random_walk()
    groups = dict.fromkeys(panel.symbols, ("<script>alert(1)</script>",))
    panel = dataclasses.replace(panel, groups=groups, notes=("a/" + "very_long" * 20 + ".csv",))
    report = jaxstock.evaluate(as_table(panel, informed(panel)), panel, quiet=True).report()
    probe = tmp_path / "probe.html"
    probe.write_text(PROBE % json.dumps(report).replace("<", "\\u003c"))
    command = [
        CHROMIUM,
        *FLAGS,
        f"--user-data-dir={tmp_path / 'profile'}",
        "--dump-dom",
        probe.as_uri(),
    ]
    shown = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True)

    desktop, phone = json.loads(re.search("<title>(.*?)</title>", shown.stdout)[1])
    assert (desktop["columns"], phone["columns"]) == (2, 1)
    for view in (desktop, phone):
        assert view["overflow"] == view["fetched"] == 0
        assert len(view["charts"]) == 13
        assert min(view["charts"]) > 290
        assert view["headings"][0] == "Verdict"
