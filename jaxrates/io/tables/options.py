"""What a user can say about a file that does not say it itself."""

from dataclasses import dataclass, field
from typing import Any, get_args

from jaxrates.errors import InputError, one_of
from jaxrates.market.dates import DateLike
from jaxrates.market.rates import Compounding

UNIT_SIZES = {"percent": 100.0, "decimal": 1.0, "bp": 10_000.0}
_CHOICES = {
    "kind": ("par", "zero", "discount", "ois"),
    "units": tuple(UNIT_SIZES),
    "compounding": get_args(Compounding),
    "date_order": ("dmy", "mdy", "ymd"),
    "tenor_unit": ("years", "months", "days"),
    "decimal": ("point", "comma"),
}
# Why each would go unused. The others only break ties, in whichever of a command's files has one.
_NEEDS = {
    "sheet": "none of the files is a workbook",
    "columns": "there are no columns or curves to choose from",
    "index": "these are not swap rates (--kind ois)",
    "tenor_unit": "every maturity already has its unit",
}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    kind: str | None = None
    units: str | None = None
    compounding: str | None = None
    sheet: str | None = None
    columns: str | None = None
    tenor_unit: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    date: DateLike | None = None
    real: bool | None = None
    index: str | None = None
    _used: set[str] = field(default_factory=set, repr=False, compare=False)

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, one_of(f"--{name.replace('_', '-')}", value, choices))

    def use(self, name: str) -> Any:
        """The option's value, which from now on counts as used."""
        self._used.add(name)
        return getattr(self, name)

    def refuse_unused(self, prefix: str = "--") -> None:
        """For when every file has been read."""
        for name, reason in _NEEDS.items():
            if getattr(self, name) is not None and name not in self._used:
                raise InputError(f"{prefix}{name.replace('_', '-')} does not apply: {reason}. Leave it out.")
