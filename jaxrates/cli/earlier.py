"""The flags that name a fund's earlier holdings."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

import jaxrates as jr
from jaxrates.cli.command import refuse_flags
from jaxrates.cli.inputs import UNSAID, flag
from jaxrates.cli.portfolio import OtherFile, PortfolioFile

if TYPE_CHECKING:
    from jaxrates import Curves, Portfolio, ValueChange


@dataclass(frozen=True)
class EarlierFile:
    earlier: Annotated[str | None, flag("The same fund's holdings on an earlier date: what changed?", "FILE")] = None
    earlier_sheet: Annotated[str | None, flag("The earlier holdings' sheet.", "NAME", UNSAID)] = None
    earlier_date: Annotated[str | None, flag("Their date.", "YYYY-MM-DD", UNSAID)] = None

    def beside(self, positions: PortfolioFile) -> dict[str, OtherFile]:
        """For `PortfolioFile.read_beside`."""
        refuse_flags("earlier", unless=positions.portfolio, because="there is no --portfolio FILE to set it beside")
        return {"earlier": (self.earlier, self.earlier_sheet, self.earlier_date)}

    def change(
        self, read: dict[str, "Portfolio"], book: "Portfolio", curves: "Curves", date: str | None
    ) -> "ValueChange | None":
        if "earlier" not in read:
            return None
        return jr.explain_change(read["earlier"], book, curves, date, earlier_date=self.earlier_date)
