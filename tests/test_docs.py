import importlib
import re
import warnings
from pathlib import Path

import nbclient
import nbformat
import pytest

import jaxrates as jr
from jaxrates.forecast.catalogue import NAMES
from jaxrates.instruments.kind import kinds

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def examples(page):
    """Each block of Python, with the output that is shown below it, if any is."""
    pattern = r"```python\n(.*?)```\n(?:\n```text\n(.*?)```)?"
    return re.findall(pattern, page.read_text(encoding="utf-8"), re.DOTALL)


def words_and_numbers(output):
    number = r"-?\d[\d,]*(?:\.\d*)?(?:e[-+]\d+)?"
    return re.sub(number, " ", output).split(), [float(one.replace(",", "")) for one in re.findall(number, output)]


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
@pytest.mark.slow
def test_examples_print_what_the_page_shows(page, tmp_path, monkeypatch, capsys, standard_promotion):
    """Figures may move in their last digits from one machine to another, and those that are sampled by more."""
    monkeypatch.chdir(tmp_path)
    names = {}
    for code, shown in examples(page):
        with warnings.catch_warnings():
            exec(compile(code, page.name, "exec"), names)
        (words, numbers), expected = words_and_numbers(capsys.readouterr().out), words_and_numbers(shown)
        if shown:
            assert words == expected[0]
            assert numbers == pytest.approx(expected[1], rel=0.03, abs=0.31 if page.name == "bayes.md" else 0.11)
    assert examples(page)[0][1], "a page shows the output of its first example"


@pytest.mark.parametrize("page", PAGES[1:], ids=lambda page: page.name)
def test_a_page_opens_with_its_question(page):
    assert "?" in page.read_text(encoding="utf-8").split("\n\n")[1]


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_is_stored_without_outputs_and_runs(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs for cell in code)
    nbclient.execute(notebook, cwd=tmp_path)
    assert all(cell.outputs for cell in code[2:])


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "console")], ids=lambda page: page.name)
@pytest.mark.slow
def test_commands_print_what_the_page_shows(page, run, write, tmp_path, monkeypatch):
    """A page's table is saved under the last file name above it."""
    monkeypatch.chdir(tmp_path)
    above_each = page.read_text(encoding="utf-8").split("```csv")[:-1]
    for above, table in zip(above_each, blocks(page, "csv"), strict=True):
        write(table, re.findall(r"`(\w+\.csv)`", above)[-1])
    for console in blocks(page, "console"):
        command, *parts = console.split("...\n")
        printed = run(*command.split()[2:]).stdout
        for part in parts:
            assert part in printed


@pytest.mark.slow
def test_progress_shows_in_a_notebook_and_leaves_nothing(monkeypatch):
    monkeypatch.delenv("JAXRATES_PROGRESS", raising=False)
    wait = "import time\nfrom jaxrates.display.progress import progress\nwith progress('Waiting'): time.sleep(3)"
    notebook, shown = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(wait)]), []

    class Watched(nbclient.NotebookClient):
        def process_message(self, message, *place):
            shown.append(message["content"].get("data", {}).get("text/plain"))
            return super().process_message(message, *place)

    Watched(notebook).execute()
    assert "Waiting: 2 s" in shown
    assert [output.data for output in notebook.cells[0].outputs] == [{"text/plain": ""}]


def test_the_example_portfolio_reads(write):
    [text, *forwards] = blocks(ROOT / "docs/reading.md", "csv")
    assert jr.read_portfolio(write(text)).positions["face"].tolist() == [1_500_000, -400_000]
    for forward in forwards:
        row = jr.read_portfolio(write(forward)).positions.iloc[0]
        payments = {row["currency"]: row["face"], row["counter_currency"]: row["counter_face"]}
        assert payments == pytest.approx({"EUR": -1_000_000, "USD": 1_100_000})


def test_the_api_page_lists_exactly_the_public_names():
    text = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    for name, section in re.findall(r"^#+ `([\w.]+)`\n(.*?)(?=^#|\Z)", text, re.DOTALL | re.MULTILINE):
        module = importlib.import_module(name)
        assert set(re.findall(r"`(\w+)`", section)) == set(module.__all__)
        assert all(getattr(module, public) for public in module.__all__)


def test_every_public_package_has_its_list_and_its_page():
    listed = re.findall(r"^#+ `jaxrates\.(\w+)`", (ROOT / "docs/api.md").read_text(encoding="utf-8"), re.MULTILINE)
    pages = re.findall(r"reference/jaxrates\.(\w+)\.md", (ROOT / "mkdocs.yml").read_text(encoding="utf-8"))
    assert sorted(listed) == sorted(pages) == jr._PACKAGES


def test_the_manual_names_every_kind():
    [row] = re.findall(r"^\| `kind` .*", (ROOT / "docs/reading.md").read_text(encoding="utf-8"), re.MULTILINE)
    # Benefits come only from a schedule of liabilities.
    assert set(re.findall(r"`(\w+)`", row)[1:]) == set(kinds()) - {"benefit", "indexed benefit"}


@pytest.mark.parametrize("command", ["forecast", "risk"])
def test_the_help_names_every_dynamic_model(run, command):
    assert set(NAMES) <= set(re.findall(r"[\w-]+", run(command, "--help").stdout))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target
