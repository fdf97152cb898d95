"""Where a foreign curve has no move of its own it follows the home curve, and the user is told."""

from jaxrates.display.text import some
from jaxrates.errors import AssumptionWarning, CoverageWarning, warn
from jaxrates.instruments.block import GOVERNMENT
from jaxrates.valuation.by_currency import currencies_with_rate_risk
from jaxrates.valuation.history import NEARLY_ALL, History
from jaxrates.valuation.resolved import ResolvedBook
from jaxrates.valuation.state import CurveKey


def following_home(resolved: ResolvedBook, history: History) -> dict[str, int]:
    """By currency with rate risk whose own history lacks some of these steps: in how many it follows the home curve."""
    lacking = {}
    for code in currencies_with_rate_risk(resolved):
        own = history.foreign.get(CurveKey(code, GOVERNMENT))
        lacking[code] = len(history.dates) if own is None else int((~own.is_covered).sum())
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
    held = [key.currency for key, own in history.foreign.items() if own.is_covered.mean() < NEARLY_ALL]
    if held := [code for code in held if code not in following_home(resolved, history)]:
        warn(CoverageWarning, f"In {figure}, the swap spread in {some(held)} is held where it has no history.")


def warn_of_one_curve(resolved: ResolvedBook, figure: str, holds_fx: bool = True) -> None:
    """For a `figure` that comes from a model of the home curve alone."""
    assumed = []
    if followers := currencies_with_rate_risk(resolved):
        assumed.append(f"yields in {some(followers, 8)} move one for one with those in {resolved.market.currency}")
    if holds_fx and resolved.currencies_at_risk:
        assumed.append("exchange rates stand still")
    if assumed:
        warn(AssumptionWarning, f"{figure} is from a model of one curve, so {' and '.join(assumed)}.")
