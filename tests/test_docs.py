import importlib
import re
from pathlib import Path

import pytest

import jaxrates as jr

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
@pytest.mark.slow
def test_examples_run(page, tmp_path, monkeypatch, standard_promotion):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), names)
    assert names["jr"] is jr


def test_the_example_portfolio_reads(write):
    [text] = blocks(ROOT / "docs/files.md", "csv")
    assert jr.read_portfolio(write(text)).positions["face"].tolist() == [1_500_000, -400_000]


def test_the_api_page_lists_exactly_the_public_names():
    text = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    for name, section in re.findall(r"^#+ `([\w.]+)`\n(.*?)(?=^#|\Z)", text, re.DOTALL | re.MULTILINE):
        module = importlib.import_module(name)
        assert set(re.findall(r"`(\w+)`", section)) - {"warnings"} == set(module.__all__)
        assert all(getattr(module, public) for public in module.__all__)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target
