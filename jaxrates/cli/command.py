"""What every command shares: groups of flags, and how problems reach the terminal."""

import dataclasses
import functools
import inspect
import sys
import warnings
from collections import Counter
from collections.abc import Callable
from contextvars import ContextVar
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from jaxrates.cache.folders import use_cache
from jaxrates.cli.destination import WORKBOOK, destination_of
from jaxrates.cli.process import compile_short_loops_whole, drop_unreadable_entry
from jaxrates.cli.terminal import Run, running, tell
from jaxrates.errors import InputError, JaxratesError, JaxratesWarning
from jaxrates.io.tables.hints import track_hints
from jaxrates.keywords import as_flags

_given: ContextVar[dict[str, Any]] = ContextVar("given")
RENAMED = {
    "timing": "--liability-timing",
    "cost_bp": "--cost",
    "gross_penalty_bp": "--gross-penalty",
    "mapping": "--map",
    "swap_curves": "--swap-curve",
    "real=False": "--nominal",
    "net=False": "--ratio",
}
# Repeatable, as NAME=VALUE, but each name takes one value.
_SETTINGS = ("--prior", "--timezone", "--stamps")
_EXCEL = inspect.Parameter(
    "excel",
    inspect.Parameter.KEYWORD_ONLY,
    default=False,
    annotation=Annotated[
        bool, typer.Option("--excel", help=f"Also write {WORKBOOK}. For a workbook alone, give --out NAME.xlsx.")
    ],
)


class OnceOnly(TyperCommand):
    """Refuses a flag given twice unless it is repeatable, where the parser would keep the last without a word."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        values, _, given = self.make_parser(ctx).parse_args(list(args))
        if not ctx.resilient_parsing and "help" not in values:
            for option, times in Counter(given).items():
                if problem := _repetition(option, times, values[option.name]):
                    tell(problem, "Error")
                    raise typer.Exit(2)
        return super().parse_args(ctx, args)


def _repetition(option: Any, times: int, values: Any) -> str | None:
    if times == 1:
        return None
    flag = " or ".join([option.opts[0], *option.secondary_opts])
    if not option.multiple:
        return f"{flag} is given {'twice' if times == 2 else f'{times} times'}, and only one can be used. Give it once."
    if flag in _SETTINGS:
        names = Counter(value.rpartition("=")[0].strip() for value in values)
        if repeated := [name or "all files" for name, count in names.items() if count > 1]:
            return f"{flag} is given more than once for {repeated[0]}, and only one can be used. Give it once."
    return None


def flag_value(name: str) -> Any:
    """A flag's value, for one group of flags to consult another's. None if the command lacks it or it was not given."""
    return _given.get().get(name)


def refuse_flags(*names: str, unless: object = False, because: str) -> None:
    """No flag is ignored in silence. `names` are parameters, and one that has its default counts as not given."""
    given = [name for name in names if name in _given.get()]
    if given and not unless:
        raise InputError(f"{_spelled(given[0])} does not apply: {because}. Leave it out.")


def note_unused(*names: str, unless: object = False, because: str) -> None:
    """As `refuse_flags`, for a flag that another book could need. It is no error, so one script can serve both."""
    given = [_spelled(name) for name in names if name in _given.get()]
    if given and not unless:
        tell(f"{', '.join(given)} {'is' if len(given) == 1 else 'are'} not used: {because}.", "Note")


def _spelled(name: str) -> str:
    return RENAMED.get(name, f"--{name.rstrip('_').replace('_', '-')}")


def command(function: Callable[..., None], title: str, writes_tables: bool) -> Callable[..., None]:
    """Each dataclass parameter becomes a flag per field, and a `JaxratesError` one message with exit code 2.

    A command that `writes_tables` gains --excel. Its own `out` is always a folder, or None.
    """
    parameters = inspect.signature(function).parameters
    groups: dict[str, Any] = {
        name: item.annotation for name, item in parameters.items() if dataclasses.is_dataclass(item.annotation)
    }
    flags = [
        flag.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for name, item in parameters.items()
        for flag in (inspect.signature(groups[name]).parameters.values() if name in groups else [item])
    ] + ([_EXCEL] if writes_tables else [])

    @functools.wraps(function)
    def run(**values: Any) -> None:
        compile_short_loops_whole()
        use_cache()
        track_hints()
        _given.set({flag.name: values[flag.name] for flag in flags if values[flag.name] not in (flag.default, [])})
        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):
                stream.reconfigure(errors="replace")
        excel = values.pop("excel", False)
        out = values.pop("out")
        arguments = list(values.values())
        grouped = {
            name: group(**{field.name: values.pop(field.name) for field in dataclasses.fields(group)})
            for name, group in groups.items()
        }
        with warnings.catch_warnings(), as_flags(RENAMED):
            _print_warnings_plainly()
            try:
                destination = destination_of(out, excel, arguments, writes_tables)
                running.set(Run(title, destination))
                function(**grouped, **values, out=destination.folder)
            except JaxratesError as problem:
                tell(str(problem), "Error")
                raise typer.Exit(2) from None

    run.__signature__ = inspect.Signature(flags)  # type: ignore[attr-defined]
    run.__annotations__ = {flag.name: flag.annotation for flag in flags}
    return run


def _print_warnings_plainly() -> None:
    show_warning = warnings.showwarning
    printed = set()

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if "persistent compilation cache" in str(message):  # a fault there costs time, and nothing else
            drop_unreadable_entry(str(message))
        elif not issubclass(category, JaxratesWarning):
            show_warning(message, category, *place, **more)
        elif str(message) not in printed:
            printed.add(str(message))
            tell(str(message), "Warning")

    warnings.showwarning = show
    warnings.simplefilter("always", JaxratesWarning)
    warnings.filterwarnings("always", "Error (reading|writing) persistent compilation cache")
