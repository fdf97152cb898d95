"""What a model auditor asks of a history of curves (van Deventer, 2017, Tables I to VI and the appendix)."""

import warnings
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from jaxrates.curves.diagnostics import smoothness
from jaxrates.curves.evaluate import quarterly_grid
from jaxrates.curves.fit import fit_curves
from jaxrates.curves.history import Curves, good_rows, quoted_range, take_curves
from jaxrates.curves.steps import usable_steps
from jaxrates.display import figures, text
from jaxrates.display.result import Result
from jaxrates.errors import carries_warnings, quietly
from jaxrates.hjm.resolve import ForwardChanges, forward_changes
from jaxrates.hjm.volatility import STEP
from jaxrates.market.dates import span_text
from jaxrates.market.tenors import tenor_list

_ON_THE_RUN = {"japan": (1, 2, 5, 9, 20, 30, 40), "other": (0.25, 0.5, 1, 2, 3, 5, 7, 10, 20, 30, 40, 50)}
_GROUP = 25
_TESTS = ("shapiro_wilk", "shapiro_francia", "skewness")


def normality_p_values(values: np.ndarray) -> tuple[float, float, float]:
    """Shapiro-Wilk, Shapiro-Francia by Royston's (1993) approximation, and D'Agostino's test of skewness."""
    from scipy import special, stats

    values = np.sort(values[~np.isnan(values)])
    size = len(values)
    if size < 8 or np.ptp(values) < 1e-12:
        return np.nan, np.nan, np.nan
    normal_scores = special.ndtri((np.arange(1, size + 1) - 0.375) / (size + 0.25))
    w = np.corrcoef(values, normal_scores)[0, 1] ** 2
    log_n = np.log(size)
    mean = -1.2725 + 1.0521 * (np.log(log_n) - log_n)
    deviation = 1.0308 - 0.26758 * (np.log(log_n) + 2 / log_n)
    score = (np.log1p(-w) - mean) / deviation
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*N > 5000")  # the p-values there are approximate, and all but zero
        return stats.shapiro(values).pvalue, special.ndtr(-score), stats.skewtest(values).pvalue


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CurveAudit(Result):
    """The result of `audit_curves`. As in the paper, a volatility is of the rate per quarter, over 91 days.

    Attributes:
        curves: The dates that could be fitted.
        warnings: What deserves a look, here or in anything that this was made from.
    """

    curves: Curves
    warnings: tuple[str, ...] = ()
    _data: ForwardChanges = field(repr=False)

    @property
    def source(self) -> str:
        """Where the curves came from."""
        return self.curves.source

    @cached_property
    def regimes(self) -> pd.DataFrame:
        """Table I: a new regime starts whenever a tenor is quoted for the first time or has been for the last."""
        quoted = self.curves.panel.quotes.notna()
        alive = quoted.cummax() & quoted[::-1].cummax()[::-1]
        rows = [
            {
                "start": part.index[0],
                "end": part.index[-1],
                "tenors": tenor_list(part.columns[part.iloc[0]]),
                "dates": len(part),
                "dates_with_gaps": int((quoted.loc[part.index] != part).any(axis=1).sum()),
            }
            for _, part in alive.groupby(alive.ne(alive.shift()).any(axis=1).cumsum())
        ]
        return pd.DataFrame(rows)

    @cached_property
    def smoothness(self) -> pd.DataFrame:
        """The smoothness statistic by date: as fitted, from the on-the-run tenors alone, and for the bundled US
        history.

        It is the sum of the squared second differences of the quarterly forwards (section I).
        All run over the same maturities: from a year to where this history's shortest curve ends.
        """
        panel = self.curves.panel
        usual = _ON_THE_RUN["japan" if panel.currency == "JPY" else "other"]
        years = quarterly_grid(max(quoted_range(self.curves)[1].min(), 2))[3:]
        with quietly():
            histories = {"as fitted": self.curves}
            if 2 <= len(kept := np.intersect1d(usual, panel.maturities)) < len(panel.maturities):
                histories["on-the-run tenors"] = fit_curves(panel.select(tenors=kept))
            if panel.publisher != "US Treasury":
                histories["bundled US history"] = fit_curves()
        table = {
            name: pd.Series(smoothness(curves.forward(years).to_numpy()), curves.dates)
            for name, curves in histories.items()
        }
        return pd.DataFrame(table).reindex(self.curves.dates).dropna(axis=1, how="all")

    @cached_property
    def normality(self) -> pd.DataFrame:
        """Table II: p-values by quarter, for zero yields and for forwards' changes.

        The tests assume independent data, so they are repeated on changes that do not overlap.
        """
        changes = self._changes()
        stride = max(round(self._data.lags / 1.4), 1)
        samples = {
            "yields": self.curves.zero().to_numpy()[:, : changes.shape[1]],
            "changes": changes,
            "separate changes": changes[::stride],
        }
        quarters = pd.RangeIndex(1, changes.shape[1] + 1, name="quarter")
        tables = {
            name: pd.DataFrame([normality_p_values(column) for column in table.T], quarters, _TESTS)
            for name, table in samples.items()
        }
        return pd.concat(tables, axis=1)

    @cached_property
    def shifts(self) -> pd.Series:
        """Table III: percent of dates on which the zero yields all rose, all fell, all stood still, or twisted."""
        steps = usable_steps(self.curves)
        moves = steps.after.zero().to_numpy() - steps.before.zero().to_numpy()
        is_missing = np.isnan(moves)
        up = np.all((moves > 1e-12) | is_missing, axis=1)
        down = np.all((moves < -1e-12) | is_missing, axis=1)
        still = np.all((np.abs(moves) <= 1e-12) | is_missing, axis=1)
        kinds = {"all up": up, "all down": down, "unchanged": still, "twist": ~(up | down | still)}
        return pd.Series({name: 100 * kind.mean() for name, kind in kinds.items()}, name="percent").rename_axis("shift")

    @cached_property
    def humps(self) -> pd.Series:
        """Table IV: percent of dates by the number of local maxima and minima in the zero curve."""
        return (100 * self.curves.fit["humps"].astype(int).value_counts(normalize=True)).sort_index().rename("percent")

    @cached_property
    def volatility_by_sign(self) -> pd.DataFrame:
        """Table V: by quarter, how many changes began at a negative or a positive forward, and their volatility."""
        changes = pd.DataFrame(self._changes() * STEP)
        negative = self._data.forwards[:, 1:] < 0
        parts = {"negative": changes.where(negative), "positive": changes.where(~negative)}
        table = pd.DataFrame(
            {
                f"{name}_{what}": part.agg(how)
                for what, how in (("dates", "count"), ("volatility", "std"))
                for name, part in parts.items()
            }
        )
        return table.set_axis(pd.RangeIndex(1, len(table) + 1, name="quarter"))

    @cached_property
    def volatility_by_level(self) -> pd.DataFrame:
        """Exhibits III and IV: the first forward's mean `level` and `volatility` in ordered groups of 25, and the
        `fitted` cubic, which is flat below zero and from the level at which its slope falls to zero."""
        order = np.argsort(self._data.forwards[:, 1])
        size = min(_GROUP, max(len(order) // 8, 2))
        groups = order[: len(order) // size * size].reshape(-1, size)
        level = self._data.forwards[groups, 1].mean(axis=1)
        volatility = STEP * self._data.changes[groups, 0].std(axis=1, ddof=1)

        def cubic_capped_at(cap: float) -> np.ndarray:
            below = np.clip(level / cap, 0, 1) - 1
            design = np.column_stack([np.ones_like(below), below**2, below**3])
            fitted = design @ np.linalg.lstsq(design, volatility)[0]
            return np.maximum(fitted, fitted[0])

        fits = [cubic_capped_at(cap) for cap in np.linspace(0.2, 1, 81) * max(level[-1], 1e-3)]
        return pd.DataFrame(
            {
                "level": level,
                "volatility": volatility,
                "fitted": min(fits, key=lambda fit: np.sum((fit - volatility) ** 2)),
            }
        )

    @property
    def level_r2(self) -> float:
        """The share of the variation in `volatility_by_level` that its cubic explains."""
        table = self.volatility_by_level
        return float(1 - ((table["volatility"] - table["fitted"]) ** 2).mean() / table["volatility"].var(ddof=0))

    @cached_property
    def components(self) -> pd.Series:
        """Table VI: cumulative percent of the correlation of the forwards' changes, on the dates that have them all."""
        complete = pd.DataFrame(self._data.changes[_is_complete(self._data)])
        values = np.linalg.eigvalsh(np.nan_to_num(np.corrcoef(complete.loc[:, complete.std() > 0].T), nan=0))[::-1]
        shares = 100 * np.cumsum(values)[:16] / values.sum()
        return pd.Series(shares, pd.RangeIndex(1, len(shares) + 1, name="component"), name="cumulative_pct")

    @cached_property
    def verdicts(self) -> pd.DataFrame:
        """The appendix: what one-factor models imply, whether it `holds` in this history, and the `evidence`."""
        negative = int((self.curves.panel.quotes < 0).any(axis=1).sum())
        rejected = (self.normality < 0.05).T.groupby(level=0).any().sum(axis=1)
        first = self.components.iloc[0]
        needed = int(np.searchsorted(self.components, 99) + 1)
        moves = self._data.changes[_is_complete(self._data)]
        by_short_rate = _explained(moves[:, 0], moves)
        by_regime = _explained_by_regime(self._data)
        rows = {
            "Rates cannot be negative (CIR, lognormal models)": (
                negative == 0,
                f"a quoted yield is negative on {text.count(negative, 'date')}",
            ),
            "Yields all rise or all fall together": (
                self.shifts["twist"] < 5,
                f"the curve twists on {self.shifts['twist']:.0f}% of dates",
            ),
            "Changes are normal (Vasicek, Ho-Lee, Hull-White)": (
                rejected["separate changes"] <= 0.15 * len(self.normality),
                f"rejected at 5% for {rejected['changes']} of {len(self.normality)} forwards; "
                f"{rejected['separate changes']} without overlap",
            ),
            "Only the short rate matters": (
                by_short_rate > 0.95,
                f"it explains {by_short_rate:.0%} of the forwards' changes",
            ),
            "Further factors add almost nothing": (
                first > 95,
                f"the best single factor explains {first:.0f}%, and 99% takes {needed}",
            ),
            "One factor with regime shifts is enough": (
                by_regime > 0.95,
                f"with its own loadings in each third of rate levels, one factor explains {by_regime:.0%}",
            ),
        }
        return pd.DataFrame(rows, ["holds", "evidence"]).T.astype({"holds": bool}).rename_axis("one-factor claim")

    def summary(self) -> str:
        """The verdicts and the principal components, as text."""
        verdicts = {
            f"{'holds' if row.holds else 'FAILS'}: {row.Index}": row.evidence for row in self.verdicts.itertuples()
        }
        components = self.components.iloc[:8].to_frame("cumulative %").T.rename_axis("components")
        return text.sections(
            text.facts(repr(self), verdicts), text.table("Principal components of the changes", components, ".1f")
        )

    def plot(self) -> figures.Figure:
        """The first forward's volatility against its level."""
        table = (100 * self.volatility_by_level).set_index("level")
        return figures.figure(
            [
                figures.points(table["volatility"], "Ordered groups"),
                *figures.lines(table["fitted"].to_frame(f"Capped cubic (R2 {self.level_r2:.0%})")),
            ],
            title="Volatility against the level of rates",
            x="First forward (% a year)",
            y="Deviation over 91 days (% per quarter)",
            source=self.curves.panel.source,
            hovermode="closest",
        )

    def __repr__(self) -> str:
        return f"Audit of {self.curves.panel.source}, {span_text(self.curves.dates)}"

    def _changes(self) -> np.ndarray:
        return np.where(self._data.covered, self._data.changes, np.nan)


def _is_complete(data: ForwardChanges) -> np.ndarray:
    """By date, whether the quotes cover every change."""
    return data.reach == data.changes.shape[1]


def _standardised(table: np.ndarray) -> np.ndarray:
    return (table - table.mean(axis=0)) / np.maximum(table.std(axis=0), 1e-300)


def _explained(factor: np.ndarray, changes: np.ndarray) -> float:
    """The mean R squared of the changes on one factor."""
    return float(np.mean((_standardised(factor) @ _standardised(changes) / len(factor)) ** 2))


def _explained_by_regime(data: ForwardChanges) -> float:
    """The share of variance in the first principal component, taken separately in each third of rate levels."""
    complete = _is_complete(data)
    changes = _standardised(data.changes[complete])[np.argsort(data.forwards[complete, 1])]
    return float(
        sum(np.linalg.eigvalsh(part.T @ part)[-1] for part in np.array_split(changes, 3))
        / max((changes**2).sum(), 1e-300)
    )


@carries_warnings
def audit_curves(curves: Curves) -> CurveAudit:
    """Check a history before modelling it: would one factor do, and are the changes normal?

    Args:
        curves: Daily, weekly or monthly.

    Returns:
        Van Deventer's tables, each computed when it is first asked for.

    Examples:
        >>> import jaxrates as jr
        >>> curves = jr.fit_curves().monthly()
        >>> jr.audit_curves(curves).shifts.round().to_dict()
        {'all up': 17.0, 'all down': 17.0, 'unchanged': 0.0, 'twist': 67.0}
    """
    return CurveAudit(curves=take_curves(curves, good_rows(curves)), _data=forward_changes(curves))
