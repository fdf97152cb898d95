"""The flags for a book in several currencies, and what they load."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, get_args

import jaxrates as jr
from jaxrates.cli.command import flag_value, note_unused
from jaxrates.cli.inputs import SHARED, ParseOptions, described, flag, shared_flags
from jaxrates.cli.terminal import tell
from jaxrates.errors import AssumptionWarning, DownloadError, InputError, ModelWarning, quietly, warn
from jaxrates.keywords import as_flags

if TYPE_CHECKING:
    from jaxrates import Curves, ExchangeRates, Portfolio, YieldPanel

# Among a hedge's needs: swap rates, in foreign currencies alone.
SWAPS_ABROAD = "swap abroad"
_PANEL = "Several currencies"
_SETTINGS = (*SHARED, "sheet", "columns", "tenor_unit", "index", "tenors")
_NAMES = "|".join(_SETTINGS).replace("_", "[-_]")
_SETTING = re.compile(rf",\s*(?:(?P<name>{_NAMES})=(?P<value>[^,]*(?:,\d\w*)*)|(?P<basis>real|nominal))$")
# The others need figures that differ by currency, or bond prices.
_METHODS = ("smooth", "svensson", "nelson-siegel", "flat-forward")
_PUBLISHED = {"EUR": "ecb", "JPY": "jgb"}


class _File(NamedTuple):
    path: str
    settings: dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class Currencies:
    foreign: Annotated[
        list[str] | None,
        flag(
            "A currency's yields, swap rates or real yields. Repeatable. Add ,kind=zero to settle one.",
            "EUR=FILE",
            _PANEL,
        ),
    ] = None
    fx: Annotated[
        list[str] | None, flag("Exchange rates; by default the holdings' own. Repeatable.", "FILE", _PANEL)
    ] = None
    base_currency: Annotated[str | None, flag("Of the results; by default the fund's.", "CODE", _PANEL)] = None

    def currency_data(
        self,
        holdings: Sequence["Portfolio"],
        further: Sequence["Portfolio"],
        hedge_needs: Collection[str],
        parsing: ParseOptions,
        date: Any,
    ) -> dict[str, Any]:
        """For `Portfolio.assuming`. `further` are the liabilities and the hedge's bonds. `date` dates a lone curve."""
        from jaxrates.valuation.needs import needs_of_kinds

        base = None if self.base_currency is None else _code(self.base_currency, "--base-currency")
        books = [*holdings, *further]
        kinds = _kinds_by_currency(books)
        abroad = {"swap_curves"} if SWAPS_ABROAD in hedge_needs else set()
        foreign = {}
        given = _files_by_currency(self.foreign or ())
        for code, files in given.items():
            panels = _read(code, files, parsing, date)
            if code in kinds or code == base:
                # A file that names no currency may turn out to be in this one.
                unnamed = [kind for book in further if not book.currency for kind in book.positions["kind"].unique()]
                needs = needs_of_kinds({*kinds.get(code, ()), *unnamed}) | {*hedge_needs} | abroad
                foreign[code] = _fitted(code, panels, needs)
            else:
                tell(f"no position is in {code}, so its curves are not used", "Note")
        fx = described(jr.read_fx(self.fx, **asdict(parsing))) if self.fx else None
        currencies = {*kinds, *(book.currency for book in holdings), *([base] if base else [])}
        note_unused("fx", unless=len(currencies) > 1, because="everything is in one currency")
        if flag_value("latest"):
            kinds = _kinds_by_currency(holdings)
            foreign |= _latest_curves([code for code in kinds if kinds[code] and code not in given])
            fx = _latest_rates(sorted({*kinds, *([base] if base and kinds else [])}), fx)
        return {"foreign": foreign or None, "fx": fx, "base_currency": base}


def _code(text: str, name: str) -> str:
    if not re.fullmatch(r"[A-Za-z]{3}", text.strip()):
        raise InputError(f"{name} takes a currency's three-letter code, like EUR; got {text!r}.")
    return text.strip().upper()


def _kinds_by_currency(books: Sequence["Portfolio"]) -> dict[str, set[str]]:
    """The kinds of position held in each currency. One that is only a fund's reporting currency has none."""
    kinds: dict[str, set[str]] = {}
    for book in books:
        terms = book.positions if "currency" in book.positions else book.positions.assign(currency="")
        for column in (name for name in ("currency", "counter_currency", "fund_currency") if name in terms):
            for code, kind in terms[[column, "kind"]].drop_duplicates().itertuples(index=False):
                code = code or (book.currency if column == "currency" else None)
                if isinstance(code, str) and len(code) == 3:
                    kinds.setdefault(code, set()).update([kind] if column != "fund_currency" else [])
    return kinds


def _files_by_currency(given: Sequence[str]) -> dict[str, list[_File]]:
    files: dict[str, list[_File]] = {}
    for text in given:
        code, _, path = text.partition("=")
        if not path or not re.fullmatch(r"\s*[A-Za-z]{3}\s*", code):
            raise InputError(f"--foreign takes a currency's code and a file, like EUR=ecb.csv; got {text!r}.")
        settings: dict[str, Any] = {}
        while (match := _SETTING.search(path)) and not Path(path).exists():
            name = "real" if match["basis"] else match["name"].replace("-", "_")
            if name in settings:
                raise InputError(f"--foreign {text} gives one setting twice. Give it once.")
            settings[name] = match["basis"] == "real" if match["basis"] else match["value"]
            path = path[: match.start()]
        if re.search(r",[\w-]+=[^,]*$", path) and not Path(path).exists():
            known = ", ".join(name.replace("_", "-") for name in _SETTINGS)
            raise InputError(f"--foreign {text}: after the file's name come only {known}, real or nominal.")
        files.setdefault(code.strip().upper(), []).append(_File(path, settings))
    return files


def _as_settings() -> dict[str, str]:
    """Options spelled as suffixes of a --foreign file, so that a message names the setting for that file alone."""
    from jaxrates.io.tables.options import CHOICES

    spelled = {name: name.replace("_", "-") for name in _SETTINGS}
    settings = {name: f"`,{text}=` after the file's name" for name, text in spelled.items()}
    for name in spelled.keys() & CHOICES.keys():
        settings |= {f"{name}={value!r}": f"`,{spelled[name]}={value}`" for value in get_args(CHOICES[name])}
    return settings | {"real=False": "`,nominal`", "real=True": "`,real`"}


def _read(code: str, files: list[_File], parsing: ParseOptions, date: Any) -> dict[str, "YieldPanel"]:
    """By sort: the currency's `curves`, and its `swaps` and `real` ones."""
    from jaxrates.io.tables.options import ReadOptions
    from jaxrates.io.yields.read import read_by_curve_type

    tenors = {file.settings.pop("tenors") for file in files if "tenors" in file.settings}
    if len(tenors) > 1:
        raise InputError(f"--foreign {code} has several lists of tenors. Give one, which serves its nominal curve.")
    try:
        with as_flags(_as_settings()):
            shared = {"currency": code, "date": date, "if_open": shared_flags(), **asdict(parsing)}
            panels = read_by_curve_type([(file.path, ReadOptions(**file.settings, **shared)) for file in files])
            if tenors and (first := _sorts(panels)[:1]):
                panels[first[0]] = panels[first[0]].select(tenors=tenors.pop())
    except InputError as problem:
        setting = re.search(r"`(,[\w-]+=\w+)`", str(problem))
        where = f" It follows the file's name, as in --foreign {code}=FILE{setting[1]}." if setting else ""
        raise type(problem)(f"--foreign {code}: {problem}{where}") from None
    for panel in panels.values():
        if panel.currency not in (None, code):
            raise InputError(
                f"--foreign {code} is given {panel.source}, which is in {panel.currency}. Write "
                f"--foreign {panel.currency}=FILE for it, and give {code} its own yields."
            )
    if not panels.keys() & {"curves", "swaps"}:
        raise InputError(
            f"--foreign {code} has only real yields. Give its nominal yields too, with a second --foreign."
        )
    return {sort: described(replace(panel, currency=code)) for sort, panel in panels.items()}


def _sorts(panels: dict[str, "YieldPanel"]) -> list[str]:
    """The sorts that are present, the currency's main curve first: swap rates serve if it has no other."""
    return [sort for sort in ("curves", "swaps", "real") if sort in panels]


def _fitted(code: str, panels: dict[str, "YieldPanel"], needs: set[str]) -> Any:
    """The currency's own curves, with its swap and real ones if they are among the `needs`."""
    method = (flag_value("curve") or "").lower()
    first, *others = _sorts(panels)
    curves = _fit(panels[first], method if method in _METHODS else None)
    parts = {}
    for sort in others:
        if ("swap_curves" if sort == "swaps" else "real_yields") in needs:
            parts[sort] = _fit(panels[sort], None if sort == "swaps" else "flat-forward")
        else:
            tell(f"no position in {code} needs {panels[sort].source}, so it is not used", "Note")
    return jr.MarketData(curves, **parts) if parts else curves  # type: ignore[arg-type]


def _fit(panel: "YieldPanel", method: Any) -> "Curves":
    """Fit from --start to --end, and the last date before --start, which may be the nearest to the first."""
    from jaxrates.market.dates import to_date

    start = flag_value("start")
    earlier = panel.dates[panel.dates <= to_date(start)] if start else panel.dates[:0]
    panel = panel.select(start=earlier[-1] if len(earlier) else None, end=flag_value("end"))
    with as_flags(_as_settings()), quietly():
        curves = jr.fit_curves(panel, method)
    # A fit's warnings do not say whose curve it is.
    named = {
        message: f"{panel.currency} curve: {message}" for message in curves.warnings if message not in panel.warnings
    }
    warn(ModelWarning, *named.values())
    return replace(curves, warnings=tuple(named.get(message, message) for message in curves.warnings))


def _fetched(sources: dict[str, str], what: str, remedy: str) -> Iterator[tuple[str, list[Path]]]:
    """By currency, the files of those sources that answer."""
    for code, source in sources.items():
        try:
            yield code, jr.download(source, base_url=flag_value("base_url"))
        except DownloadError as problem:
            warn(AssumptionWarning, f"The {code} {what} could not be fetched; {remedy.format(code)}. {problem}")


def _latest_curves(codes: list[str]) -> dict[str, "Curves"]:
    if lacking := [code for code in codes if code not in (*_PUBLISHED, "USD")]:
        tell(f"--latest has no address for yields in {', '.join(lacking)}; give them with --foreign", "Read")
    sources = {code: _PUBLISHED[code] for code in codes if code in _PUBLISHED}
    curves = {}
    for code, files in _fetched(sources, "yields", "give them with --foreign {}=FILE"):
        try:
            curves[code] = _fitted(code, {"curves": described(jr.read_yields(files))}, set())
        except InputError as problem:
            warn(AssumptionWarning, f"The {code} yields that were fetched cannot be used. {problem}")
    return curves


def _latest_rates(codes: list[str], given: "ExchangeRates | None") -> "ExchangeRates | None":
    """FRED's, for the currencies that the `given` rates lack. They are all against the dollar."""
    from jaxrates.io.readers.fx.pairs import fred_code
    from jaxrates.io.readers.fx.read import with_more_rates

    known = [] if given is None else list(given.table.columns)
    if len(codes) < 2 or {*codes} <= {*known}:
        return given
    link = [] if "USD" in known else [code for code in known if fred_code(code)][:1]
    wanted = [code for code in (*link, *codes) if code != "USD" and (code in link or code not in known)]
    if lacking := [code for code in wanted if not fred_code(code)]:
        tell(f"--latest has no address for the exchange rate of {', '.join(lacking)}; give it with --fx", "Read")
    sources = {code: f"fred:{series}" for code in wanted if (series := fred_code(code))}
    files = [paths for _, paths in _fetched(sources, "exchange rate", "give it with --fx FILE")]
    try:
        return with_more_rates(given, described(jr.read_fx(files))) if files else given
    except InputError as problem:
        warn(AssumptionWarning, f"The exchange rates that were fetched cannot be used. {problem}")
        return given
