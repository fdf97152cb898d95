"""What was decided on the way from a file to its plain table."""

from dataclasses import dataclass, field

from jaxrates.errors import AssumptionWarning, DataWarning, JaxratesWarning


@dataclass(eq=False)
class Journal:
    """A file's sheets are all tried, so nothing is issued until one is chosen.

    Attributes:
        meanings: By column, in the file's order: its header, its meaning, and the evidence for that.
        notes: What the file itself settled, and the checks that it passed.
        warnings: Each with its class.
    """

    meanings: dict[int, tuple[str, str, str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[tuple[type[JaxratesWarning], str]] = field(default_factory=list)

    def note(self, text: str) -> None:
        self.notes.append(text)

    def assume(self, text: str) -> None:
        self.warnings.append((AssumptionWarning, text))

    def doubt(self, text: str) -> None:
        self.warnings.append((DataWarning, text))
