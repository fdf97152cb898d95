"""Which of a sheet's series of figures are payments to add up, and which are totals of those or something else."""

import re
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from jaxrates.display.text import some
from jaxrates.errors import AmbiguousInputError, CoverageWarning, InputError, warn
from jaxrates.keywords import keyword

TOTAL = re.compile(r"\b(?:(?:sub)?totals?|sum|summe|gesamt|totaal|combined|all members)\b|^(?:all|net)\b")
INCOME = re.compile(r"\b(?:contributions?|premiums?|inflows?|income|recover(?:y|ies|ables?))\b")
# Income, and benefits not yet accrued.
_NOT_OWED = re.compile(
    rf"{INCOME.pattern}|\b(?:to be (?:accrued|earned)|future (?:service|accruals?|benefit accruals?)|not yet"
    r"|unaccrued|new entrants?|service cost|normal cost|new business)\b"
)
_NOT_MONEY = re.compile(
    r"\b(?:discount(?:ed)?|df|factors?|yields?|spot|n?pv|present value|cumulative|running|count|number|headcount"
    r"|probability|duration|payroll)\b"
)
# These may also be part of a benefit's name, as in a flat-rate pension.
_SELDOM_MONEY = re.compile(
    r"%|\b(?:(?<!flat.)(?<!fixed.)rates?|(?<!old.)age|lives|survival|index(?!\W?linked)|reserves?|(?<!cash.)balance"
    r"|assets?|(?<!final.)salar(?:y|ies))\b"
)
# Parts of a whole. Columns with other names may be the same payments on several bases.
_GROUP = re.compile(
    r"\b(?:pensioners?|deferreds?|(?:in)?actives?|retire[de]e?s?|vesteds?|tvs?|spouses?|widow\w*|dependants?|dependents?"
    r"|beneficiar\w+|survivors?|disab\w+|annuitants?|annuities|in payment|lump sums?|transfers?|expenses?|claims"
    r"|surrenders?|deaths?|maturit(?:y|ies)|(?:fe)?males?|(?:wo)?men|section|tranche|(?:pre|post)\W?\d+|gmp|pensions$)\b"
)


def payment_groups(
    series: pd.DataFrame, steps: pd.Series, asked: Sequence[str] | None, name: str, place: Callable[[str], str]
) -> tuple[list[str], list[str]]:
    """Of the `series` [period, label], the labels to add up; and notes on the others.

    `steps` are what each one's figures were rounded to, and `place` says where a period is in the file.
    """
    labels = list(series.columns)
    if asked is not None:
        chosen = list(dict.fromkeys(_label_for(words, labels, name) for words in asked))
        if len(chosen) > 1 and (totals := _having(TOTAL, chosen)) and totals != chosen:
            raise InputError(f"{keyword('columns')} names {totals[0]!r} beside its parts, which would count twice.")
        return chosen, _left_out([label for label in labels if label not in chosen])

    not_money = _having(_NOT_MONEY, labels)
    doubtful = [label for label in _having(_SELDOM_MONEY, labels) if label not in not_money]
    not_money += doubtful
    excluded = [label for label in labels if label not in not_money and _having(_NOT_OWED, [label])]
    candidates = [label for label in labels if label not in not_money + excluded]
    if not candidates:
        raise InputError(
            f"{name} has no column that looks like payments owed, only {_listed(labels)}. If one is, name it with "
            f"{keyword('columns')}."
        )
    to_count = f"To count any, name every column that is wanted with {keyword('columns')}."
    if excluded:
        warn(
            CoverageWarning,
            f"LEFT OUT of the liabilities, as income or as benefits not yet accrued: {_listed(excluded)}. {to_count}",
        )

    def fails_to_add_up(total: str, parts: list[str]) -> pd.Series:
        """By period: whether the total is further from the sum than rounding explains. Either may have either sign."""
        allowed = steps[[total, *parts]].sum() / 2 + 1e-9 * series[total].abs()
        income = _having(INCOME, parts)
        outgo = series[[label for label in parts if label not in income]].sum(axis=1).abs()
        return (series[total].abs() - (outgo - series[income].abs().sum(axis=1)).abs()).abs() > allowed

    def without(total: str) -> list[str]:
        return [label for label in candidates if label != total]

    totals = (
        _having(TOTAL, candidates)
        or [
            candidate
            for candidate in candidates
            if len(candidates) > 2 and not fails_to_add_up(candidate, without(candidate)).any()
        ][-1:]
    )
    groups = [label for label in candidates if label not in totals]
    if len(totals) == 1 and not groups and excluded and not re.search("accrued|past service", totals[0].lower()):
        raise AmbiguousInputError(
            f"In {name}, {totals[0]!r} may include {_listed(excluded)}. If it is what is owed, name it with "
            f"{keyword('columns')}."
        )
    if totals and groups:
        # What the total needs in order to add up is a payment, whatever its name.
        for parts in (groups, groups + excluded, groups + doubtful):
            if checked := [candidate for candidate in totals if not fails_to_add_up(candidate, parts).any()]:
                note = f"{checked[0]!r} is the sum of the groups, and is counted once"
                unread = [label for label in not_money if label not in parts]
                return [label for label in parts if label not in excluded], [note, *_left_out(unread)]
        period = fails_to_add_up(totals[-1], groups).idxmax()
        raise InputError(
            f"{place(period)}: {totals[-1]!r} is {series.loc[period, totals[-1]]:,.10g}, but {_listed(groups)} add "
            f"up to {series.loc[period, groups].sum():,.10g}. Correct it, or name the columns to read with "
            f"{keyword('columns')}."
        )
    if len(candidates) > 1 and not (groups and _are_parts(candidates)):
        raise AmbiguousInputError(
            f"{name} has several series and no total that shows whether they add up: {_listed(candidates)}. Name the "
            f"one to read, or each of those to add, with {keyword('columns')}."
        )
    if doubtful:
        warn(CoverageWarning, f"LEFT OUT of the liabilities, as not being payments: {_listed(doubtful)}. {to_count}")
    return candidates, _left_out(not_money)


def _are_parts(labels: list[str]) -> bool:
    """Whether each label names a different group. `Pensioners nominal` and `Pensioners real` do not."""
    groups = [tuple(_GROUP.findall(label.lower())) for label in labels]
    return all(groups) and len(set(groups)) == len(groups)


def _having(words: re.Pattern[str], labels: list[str]) -> list[str]:
    return [label for label in labels if words.search(label.lower().replace("_", " "))]


def _label_for(words: str, labels: list[str], name: str) -> str:
    wanted = words.strip().casefold()
    fitting = [label for label in labels if label.casefold() == wanted] or [
        label for label in labels if wanted in label.casefold()
    ]
    if len(fitting) != 1:
        raise InputError(
            f"{keyword('columns')} takes a header, or words that only one has, and {words!r} fits {len(fitting)} in "
            f"{name}. Its series are {_listed(labels)}."
        )
    return fitting[0]


def _listed(labels: list[str]) -> str:
    return some(map(repr, labels), 8)


def _left_out(labels: list[str]) -> list[str]:
    return [f"columns left out: {_listed(labels)}"] if labels else []


def rounding_step(figures: np.ndarray) -> float:
    """The largest power of ten, up to a million, that they are all multiples of. A few round figures show only 1."""
    for power in range(6 if len(np.unique(figures)) > 10 else 0, -9, -1):
        scaled = figures / 10.0**power
        if np.allclose(scaled, scaled.round(), rtol=1e-12, atol=1e-12 * np.abs(scaled).max(initial=0)):
            return 10.0**power
    return 0.0
