from dataclasses import asdict, dataclass
from typing import Annotated, Any

import typer

import jaxrates as jr
from jaxrates.cli.command import refuse_flags
from jaxrates.cli.inputs import (
    BaseUrl,
    Choice,
    Date,
    End,
    Latest,
    Out,
    ParseOptions,
    Start,
    YieldFiles,
    described,
    flag,
)
from jaxrates.cli.portfolio import PortfolioFile
from jaxrates.cli.terminal import finish, source_text, tell
from jaxrates.errors import InputError

_PANEL = "Fed funds futures"


@dataclass(frozen=True)
class FuturesFiles:
    futures: Annotated[list[str] | None, flag("A file or folder of prices. Repeatable.", "PATH", _PANEL)] = None
    effr: Annotated[
        list[str] | None, flag("Daily fixings from FRED or the New York Fed. Repeatable.", "FILE", _PANEL)
    ] = None
    target: Annotated[str | None, flag("The last date's target range, or a file of ranges.", "3.50-3.75", _PANEL)] = (
        None
    )
    meetings: Annotated[str | None, flag("Decision dates to add to the FOMC calendar.", "FILE", _PANEL)] = None
    known_through: Annotated[str | None, flag("The day to which that calendar is complete.", "YYYY-MM-DD", _PANEL)] = (
        None
    )
    clean_month_ends: Annotated[
        bool,
        typer.Option(
            "--clean-month-ends/--raw-month-ends", help="Ignore EFFR's month-end spikes.", rich_help_panel=_PANEL
        ),
    ] = True

    def fit(self, parsing: ParseOptions, date: str | None, **span: str | None) -> "jr.PolicyPath":
        if not self.futures:
            raise InputError("Give the prices of Fed funds futures with --futures PATH. docs/policy.md has an example.")
        futures = jr.read_futures(self.futures, date=date, **asdict(parsing))
        return jr.fit_policy(
            described(futures),
            described(jr.read_fixings(self.effr, **asdict(parsing))) if self.effr else None,
            target=self.target,
            meetings=jr.fomc_calendar(self.meetings, known_through=self.known_through, date_order=parsing.date_order),
            clean_month_ends=self.clean_month_ends,
            **span,
        )


def policy(
    files: FuturesFiles,
    parsing: ParseOptions,
    positions: PortfolioFile,
    yields: Annotated[
        list[str] | None, flag("Daily Treasury yields; by default the bundled history. Repeatable.", "FILE")
    ] = None,
    kind: Annotated[Choice | None, flag("For yields that do not say: par, zero or discount.", "NAME")] = None,
    units: Annotated[Choice | None, flag("For yields that do not say: percent, decimal or bp.", "NAME")] = None,
    latest: Latest = False,
    base_url: BaseUrl = None,
    date: Date = None,
    horizon: Annotated[int, flag("Business days for the risk breakdown.", "N")] = 5,
    start: Start = None,
    end: End = None,
    out: Out = None,
) -> None:
    """The policy path and meeting odds from Fed funds futures; with a history, FOMC surprises and short-rate risk."""
    path = files.fit(parsing, date, start=start, end=end)
    book = positions.read_if_given(parsing)
    panel = YieldFiles(yields, kind=kind, units=units, latest=latest, base_url=base_url).read_if_given(parsing)
    surprises = path.surprises(panel)
    parts = [path.summary(date)]
    study = None
    risk = None
    book_risk = None
    try:
        study = jr.study_policy(path, panel)
        risk = study.risk(date, horizon)
        book_risk = study.risk(date, horizon, book) if book else None
    except InputError as problem:
        if book:
            raise
        cause = str(problem).rstrip(".")
        refuse_flags("horizon", because=f"it is for the risk breakdown. {cause}")
        refuse_flags(
            "yields",
            "latest",
            unless=surprises.responses is not None,
            because=f"it is for the risk breakdown and the responses. {' '.join([*surprises.notes, cause])}",
        )
        tell(str(problem), "No risk breakdown")
    parts += [result.summary() for result in (study, risk, book_risk) if result]
    parts += [surprises.summary()] if len(surprises.table) else []
    finish("\n\n".join(parts), out, lambda: _tables(path, surprises, study, risk, book_risk))


def _tables(path: "jr.PolicyPath", surprises: Any, study: Any, risk: Any, book_risk: Any) -> dict[str, Any]:
    jumps = path.jumps
    odds = path.probabilities
    rates = 100 * path.fit[["start", "target_low"]]
    sources = [repr(result) for result in (path, study, surprises) if result]
    return {
        "jumps.csv": jumps.assign(jump=1e4 * jumps["jump"], rate=100 * jumps["rate"]).rename(
            columns={"jump": "jump_bp"}
        ),
        "probabilities.csv": odds.assign(**(1e4 * odds[["low", "high"]]).round(6)).rename(
            columns={"low": "low_bp", "high": "high_bp"}
        ),
        "fit.csv": path.fit.assign(**rates),
        "surprises.csv": surprises.table,
        "responses.csv": surprises.responses,
        "explained.csv": study and study.explained,
        "risk.csv": risk and (1e4 * risk.table).add_suffix("_bp").assign(date=risk.date, horizon_days=risk.horizon),
        "portfolio_risk.csv": book_risk and book_risk.table,
        "source.txt": source_text(*sources, *surprises.notes),
    }
