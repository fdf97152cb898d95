"""A page's text, as a reader meets it."""

import re
from html import unescape

from markupsafe import escape


def plain(markup):
    return " ".join(unescape(re.sub("<[^>]*>", " ", markup)).split())


def section(html, name):
    """By its anchor or its title."""
    parts = re.findall("<section.*?</section>", html, re.DOTALL)
    return next(part for part in parts if part.startswith(f'<section id="{name}"') or f"<h2>{name}</h2>" in part)


def headings(html):
    return [unescape(title) for title in re.findall("<h2>(.*?)</h2>", html)]


def tiles(html):
    """Of the first screen, by label: the figure, then the words below it."""
    found = re.findall('<a class="tile"[^>]*>(.*?)<b>(.*?)</b>(.*?)</a>', section(html, "overview"))
    return {unescape(label): (figure, plain(rest)) for label, figure, rest in found}


def orders(html):
    """By instrument, the signed amount."""
    signs = {"Buy": 1, "Receive": 1, "Sell": -1, "Pay": -1}
    words = {label.split(",")[0]: figure.split(" ", 1) for label, (figure, _) in tiles(html).items()}
    return {name: signs[parts[0]] * number(parts[1]) for name, parts in words.items() if parts[0] in signs}


def rows(html, caption):
    """Of the first table whose caption starts so: the cells by row and column."""
    table = re.search(f"<caption>{re.escape(escape(caption))}.*?</table>", html, re.DOTALL)[0]
    cells = (re.findall('<t[dh](?! class="bar")(?: [^>]*)?>(.*?)</t[dh]>', row) for row in table.split("<tr")[1:])
    heading, *body = ([unescape(cell) for cell in row] for row in cells)
    return {row[0]: dict(zip(heading[1:], row[1:], strict=True)) for row in body}


def number(figure):
    digits, unit = re.match(r"([-+\d,.]+)( m\b| bn\b)?", figure).groups()
    return float(digits.replace(",", "")) * {None: 1, " m": 1e6, " bn": 1e9}[unit]
