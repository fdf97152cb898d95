"""What every result has in common."""

from typing import Any

from jaxrates.display import text


class Result:
    """The base of a frozen dataclass that can be pickled, and has a `source`, `warnings` and a `summary()`.

    Printing one shows its summary. A notebook shows that as HTML, below any warnings.
    """

    def summary(self) -> str:
        """The main figures, as text."""
        return text.sections("\n".join([repr(self), *getattr(self, "notes", ())]))

    def __str__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return as_html(self)


def as_html(result: Any) -> str:
    cautions = "".join(text.paragraph(f"Warning: {message}") for message in result.warnings)
    boxed = f'<div style="border-left: 3px solid #d55e00; padding-left: 0.7em">{cautions}</div>' if cautions else ""
    return f'<div style="overflow-x: auto">{boxed}{text.sections(result.summary()).html}</div>'
