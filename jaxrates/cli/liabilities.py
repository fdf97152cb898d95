"""The flags that name a sheet of liabilities, and what they load."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jaxrates.cli.command import refuse_flags
from jaxrates.cli.inputs import Choice, ParseOptions, flag
from jaxrates.cli.terminal import tell
from jaxrates.errors import InputError
from jaxrates.keywords import as_flags

if TYPE_CHECKING:
    from jaxrates import Portfolio

_PANEL = "Liabilities"
_FLAGS = {
    **{name: f"--liability-{name}" for name in ("units", "sheet")},
    "columns": "--liability-column",
    "indexed=True": "--indexed",
    "indexed=False": "--not-indexed",
}


@dataclass(frozen=True)
class LiabilitiesFile:
    liabilities: Annotated[str | None, flag("A sheet of payments owed, by year or by date.", "FILE", _PANEL)] = None
    liability_spread: Annotated[
        float | None, flag("Discount them at the curve plus this; 0 by default.", "BP", _PANEL)
    ] = None
    indexed: Annotated[
        bool | None,
        typer.Option(
            "--indexed/--not-indexed",
            help="Whether they are in today's prices and rise with inflation.",
            rich_help_panel=_PANEL,
            show_default=False,
        ),
    ] = None
    liability_timing: Annotated[
        Choice | None, flag("When in its year a payment falls: start, middle or end.", "WHEN", _PANEL)
    ] = None
    liability_units: Annotated[Choice | None, flag("ones, thousands, millions or billions.", "UNITS", _PANEL)] = None
    liability_column: Annotated[
        list[str] | None, flag("A column to add, by words of its header. Repeatable.", "HEADER", _PANEL)
    ] = None
    liability_sheet: Annotated[str | None, flag("Their sheet of a workbook.", "NAME", _PANEL)] = None

    def read(self, parsing: ParseOptions) -> "Portfolio | None":
        """None without --liabilities. Pass it to `PortfolioFile.read`, since it needs market data too."""
        from jaxrates.holdings.liabilities import read_liabilities

        if self.liabilities == "":
            raise InputError("--liabilities is empty. Name a file, or leave the flag out.")
        if self.liabilities is None:
            refuse_flags(*asdict(self), because="there is no --liabilities FILE")
            return None
        refuse_flags("earlier", "benchmark", because="with --liabilities every figure is of the surplus")
        choices: dict[str, Any] = {"timing": self.liability_timing, "units": self.liability_units}
        with as_flags(_FLAGS):
            liabilities = read_liabilities(
                self.liabilities,
                spread=(self.liability_spread or 0.0) / 1e4,
                indexed=self.indexed,
                columns=self.liability_column,
                sheet=self.liability_sheet,
                **choices,
                **asdict(parsing),
            )
        for note in liabilities.notes:
            tell(note, "Read")
        return liabilities
