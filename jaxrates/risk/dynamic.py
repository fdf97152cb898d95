"""Value at risk from a dynamic term-structure model."""

from typing import Any

from jaxrates.dynamics.model import MONTH
from jaxrates.errors import AssumptionWarning, InputError, warn
from jaxrates.forecast.catalogue import model_name
from jaxrates.forecast.fit import fit_dynamics
from jaxrates.forecast.fitted import DynamicFit
from jaxrates.forecast.scenarios import curve_gap, unexpected_moves
from jaxrates.keywords import keyword
from jaxrates.market.dates import iso
from jaxrates.numerics.interpolation import triangles
from jaxrates.risk.losses import Losses
from jaxrates.risk.var import Loss, simulated_loss

_PATHS = 10_000


def dynamic_loss(losses: Losses, model: Any) -> Loss:
    """`model` is anything that `fit_dynamics` takes or returns. The non-rate factors are drawn with its curves."""
    curves = losses.curves
    past = losses.recent
    if isinstance(model, str):
        model = model_name(model, name="dynamics")
    fit = model if isinstance(model, DynamicFit) else fit_dynamics(curves, model)
    if fit.states.index[-1] != curves.last.date:
        raise InputError(
            f"The fit given as {keyword('dynamics')} ends on {iso(fit.states.index[-1])}, and the valuation is on "
            f"{iso(curves.last.date)}. Give the model itself, and it is fitted to the curves up to then."
        )
    curve_gap(losses.resolved.book, fit._outlook)
    if past.history.swaps is not None or past.sparse_swaps is not None:
        warn(AssumptionWarning, "The dynamic model's VaR holds the swap spread constant.")
    key_rate_moves = unexpected_moves(fit._outlook, past.horizon * past.years_per_step / MONTH, _PATHS, losses.seed)
    moves = (key_rate_moves @ triangles(past.netted.times, fit._outlook.years).T)[:, None]
    return simulated_loss(past.netted, moves, losses.nonrate)
