"""MkDocs hooks: take in the files outside `docs`, list the public names, and set the equations without a network."""

import html
import importlib
import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[1]
_OUTSIDE = ("CHANGELOG.md", "data/README.md", "data/**/*.csv", "notebooks/*.ipynb")
_EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_files(files: Files, config: Any) -> Files:
    pages: dict[str, Any] = {"index.md": (ROOT / "README.md").read_bytes()}
    for pattern in _OUTSIDE:
        pages |= {path.relative_to(ROOT).as_posix(): path.read_bytes() for path in ROOT.glob(pattern)}
    for module in re.findall(r"reference/([\w.]+)\.md", str(config.nav)):
        pages[f"reference/{module}.md"] = _reference(module)
    for name, content in pages.items():
        files.append(File.generated(config, name, content=content))
    return files


def _reference(name: str) -> str:
    """Functions first, and then classes."""
    module = importlib.import_module(name)
    public = [getattr(module, member) for member in sorted(module.__all__, key=lambda word: (word[0].isupper(), word))]
    return "\n\n".join([f"# {name}", *(f"::: {one.__module__}.{one.__name__}" for one in public)])


def on_page_markdown(markdown: str, **_: Any) -> str:
    """In the site, `docs` and the files outside it share one folder."""
    return re.sub(r"(?<=\]\()(?:(\.\./)?docs/|\.\./(?=data/|notebooks/|CHANGELOG))", r"\1", markdown)


def on_page_content(page_html: str, **_: Any) -> str:
    def as_mathml(match: re.Match[str]) -> str:
        mathml = convert(html.unescape(match[2]), display="block" if match[1] == "div" else "inline")
        return f'<div style="overflow-x: auto">{mathml}</div>' if match[1] == "div" else mathml

    return _EQUATION.sub(as_mathml, page_html)
