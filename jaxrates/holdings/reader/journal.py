"""What was decided on the way from a file to its plain table."""

from dataclasses import dataclass, field
from typing import NamedTuple

from jaxrates.errors import AssumptionWarning, DataWarning, JaxratesWarning


class ColumnMeaning(NamedTuple):
    header: str
    meaning: str
    evidence: str


@dataclass(eq=False)
class Journal:
    """Notes and warnings, held back until one of a file's sheets is chosen.

    Attributes:
        meanings: By column, in the file's order: its header, its meaning, and the evidence for that.
        notes: What the file itself settled, and the checks that it passed.
        warnings: Each with its class.
    """

    meanings: dict[int, ColumnMeaning] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[tuple[type[JaxratesWarning], str]] = field(default_factory=list)

    def note(self, text: str) -> None:
        """Record something that the file itself settled."""
        self.notes.append(text)

    def assume(self, text: str) -> None:
        """Record an `AssumptionWarning`."""
        self.warnings.append((AssumptionWarning, text))

    def doubt(self, text: str) -> None:
        """Record a `DataWarning`."""
        self.warnings.append((DataWarning, text))
