"""Warnings for foreign curves that have no moves of their own, and so follow the home curve."""

from jaxrates.display.text import some
from jaxrates.errors import AssumptionWarning, CoverageWarning, warn
from jaxrates.instruments.block import GOVERNMENT
from jaxrates.valuation.by_currency import currencies_with_rate_risk
from jaxrates.valuation.history import NEARLY_ALL, History
from jaxrates.valuation.resolved import ResolvedBook
from jaxrates.valuation.state import CurveKey


def following_home(resolved: ResolvedBook, history: History) -> dict[str, int]:
    """By currency with rate risk, the number of steps in which it has no history and follows the home curve."""
    lacking = {}
    for code in currencies_with_rate_risk(resolved):
        aligned = history.foreign.get(CurveKey(code, GOVERNMENT))
        lacking[code] = len(history.dates) if aligned is None else int((~aligned.is_covered).sum())
    return {code: steps for code, steps in lacking.items() if steps}


def warn_of_followers(resolved: ResolvedBook, history: History, figure: str) -> None:
    """`figure` is what rests on these steps, such as `the VaR`."""
    total = len(history.dates)
    followers = [
        code if steps == total else f"{code} (in {steps:,} of {total:,} steps)"
        for code, steps in following_home(resolved, history).items()
    ]
    if followers:
        warn(
            AssumptionWarning,
            f"In {figure}, yields in {some(followers, 8)} are assumed to move one for one with those in "
            f"{resolved.market.currency}, for want of a history. That misses the risk that they part.",
        )
    sparse_swaps = [key.currency for key, aligned in history.foreign.items() if aligned.is_covered.mean() < NEARLY_ALL]
    if sparse_swaps := [code for code in sparse_swaps if code not in following_home(resolved, history)]:
        warn(CoverageWarning, f"In {figure}, the swap spread in {some(sparse_swaps)} is held where it has no history.")


def warn_of_one_curve(resolved: ResolvedBook, figure: str, holds_fx: bool = True) -> None:
    """Warn that a `figure` comes from a model of the home curve alone."""
    assumed = []
    if followers := currencies_with_rate_risk(resolved):
        assumed.append(f"yields in {some(followers, 8)} move one for one with those in {resolved.market.currency}")
    if holds_fx and resolved.currencies_at_risk:
        assumed.append("exchange rates stand still")
    if assumed:
        warn(AssumptionWarning, f"{figure} is from a model of one curve, so {' and '.join(assumed)}.")
