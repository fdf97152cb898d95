import os
import re
import shutil
import subprocess

import pytest

# Opens what is folded away, and leaves in the title what a reader would have met.
_PROBE = """<script>for (const fold of document.querySelectorAll("details")) fold.open = true;
addEventListener("load", () => setTimeout(() => {
  const count = selector => document.querySelectorAll(selector).length;
  const drawn = [...document.querySelectorAll(".chart")].filter(c => c.querySelector(".trace path, .point")).length;
  const labelled = [...document.querySelectorAll(".chart")].filter(c =>
    c.querySelector("text[class^=x][class$=title]") && c.querySelector("text[class^=y][class$=title]")).length;
  const fetched = performance.getEntriesByType("resource").length;
  const overflow = +(document.documentElement.scrollWidth > window.innerWidth);
  document.title = `probe charts=${count(".chart")} drawn=${drawn} labelled=${labelled} fetched=${fetched} `
    + `errors=${window.errors} injected=${count(".injected")} overflow=${overflow}`;
}, 1500))</script></body>"""
_COUNT_ERRORS = "<head><script>window.errors = 0; window.onerror = () => { window.errors++ }</script>"


def chromium(page, *flags):
    """What it prints, for a file."""
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if browser is None:
        pytest.skip("Chromium is not installed")
    usual = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-sync
        --disable-component-update""".split()  # noqa: SIM905
    usual += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={page.parent / 'profile'}"]
    usual += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [browser, *usual, *flags, page.as_uri()]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout


def open_page(html, folder, probe=_PROBE):
    """The counts that the probe leaves in the title, in headless Chromium."""
    page = folder / "probed.html"
    page.write_text(probe.join(html.replace("<head>", _COUNT_ERRORS, 1).rsplit("</body>", 1)), encoding="utf-8")
    dom = chromium(page, "--window-size=1280,900", "--virtual-time-budget=10000", "--dump-dom")
    return {name: int(number) for name, number in re.findall(r"(\w+)=(\d+)", re.search("<title>probe(.*?)<", dom)[1])}


def assert_renders(html, folder, charts=None):
    """Every chart is drawn, and nothing is amiss."""
    charts = html.count('<div class="chart') if charts is None else charts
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
