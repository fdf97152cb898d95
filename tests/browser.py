import os
import re
import shutil
import subprocess

import pytest

# Runs after the page's own scripts, and leaves in the title what a reader would have met.
_PROBE = """<script>setTimeout(() => {
  const count = selector => document.querySelectorAll(selector).length;
  const drawn = [...document.querySelectorAll(".chart")].filter(c => c.querySelector(".trace path, .point")).length;
  const labelled = [...document.querySelectorAll(".chart")].filter(c =>
    c.querySelector("text[class^=x][class$=title]") && c.querySelector("text[class^=y][class$=title]")).length;
  const fetched = performance.getEntriesByType("resource").length;
  const overflow = +(document.documentElement.scrollWidth > window.innerWidth);
  document.title = `probe charts=${count(".chart")} drawn=${drawn} labelled=${labelled} fetched=${fetched} `
    + `errors=${window.errors} injected=${count(".injected")} overflow=${overflow}`;
}, 1500)</script></body>"""
_COUNT_ERRORS = "<head><script>window.errors = 0; window.onerror = () => { window.errors++ }</script>"


def open_page(html, folder):
    """Counts of what headless Chromium drew."""
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if browser is None:
        pytest.skip("Chromium is not installed")
    page = folder / "probed.html"
    page.write_text(_PROBE.join(html.replace("<head>", _COUNT_ERRORS, 1).rsplit("</body>", 1)), encoding="utf-8")
    flags = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-sync
        --disable-component-update --window-size=1240,900 --virtual-time-budget=10000 --dump-dom""".split()  # noqa: SIM905
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={folder / 'profile'}"]
    flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    dom = subprocess.run(
        [browser, *flags, page.as_uri()], capture_output=True, text=True, timeout=120, check=True
    ).stdout
    return {name: int(number) for name, number in re.findall(r"(\w+)=(\d+)", re.search("<title>probe(.*?)<", dom)[1])}


def assert_renders(html, folder, charts):
    expected = {
        "charts": charts,
        "drawn": charts,
        "labelled": charts,
        "fetched": 0,
        "errors": 0,
        "injected": 0,
        "overflow": 0,
    }
    assert open_page(html, folder) == expected
