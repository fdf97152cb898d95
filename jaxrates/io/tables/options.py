"""What a user can say about a file that does not say it itself."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, get_args

from jaxrates.errors import InputError, one_of
from jaxrates.keywords import keyword
from jaxrates.market.dates import DateLike
from jaxrates.market.rates import Compounding

QuoteKind = Literal["par", "zero", "discount", "ois"]
Units = Literal["percent", "decimal", "bp"]
DateOrder = Literal["dmy", "mdy", "ymd"]
TenorUnit = Literal["years", "months", "days"]
DecimalMark = Literal["point", "comma"]
UNIT_SIZES = {"percent": 100.0, "decimal": 1.0, "bp": 10_000.0}
CHOICES = {
    "kind": QuoteKind,
    "units": Units,
    "compounding": Compounding,
    "date_order": DateOrder,
    "tenor_unit": TenorUnit,
    "decimal": DecimalMark,
}
# Why each would go unused. The others only break ties, in whichever of a command's files has one.
_NEEDS = {
    "sheet": "none of the files is a workbook",
    "columns": "there are no columns or curves to choose from",
    "index": "these are not swap rates",
    "tenor_unit": "every maturity already has its unit",
}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """`currency` is what the yields were given as. `if_open` are options that yield to whatever a file says itself."""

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
    currency: str | None = None
    if_open: Mapping[str, str] = field(default_factory=dict)
    _used: set[str] = field(default_factory=set, repr=False, compare=False)

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, one_of(name, value, get_args(choices)))
        spelled = {name: one_of(name, value, get_args(CHOICES[name])) for name, value in self.if_open.items()}
        object.__setattr__(self, "if_open", spelled)

    def use(self, name: str) -> Any:
        """The option's value, which from now on counts as used."""
        self._used.add(name)
        return getattr(self, name)

    def refuse_unused(self) -> None:
        """Once every file is read, raise for an option that none of them used."""
        if unused := [name for name in _NEEDS if getattr(self, name) is not None and name not in self._used]:
            raise InputError(f"{keyword(unused[0])} does not apply: {_NEEDS[unused[0]]}. Leave it out.")
