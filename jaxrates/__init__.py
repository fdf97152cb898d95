"""Interest-rate risk in JAX: curves, hedges, policy, HJM and affine models, gamma, and posteriors.

Importing jaxrates turns on JAX's 64-bit mode unless `JAX_ENABLE_X64` is set. The names below load on first use,
so that the command can show its help without JAX or pandas.
"""

import importlib
import os
import sys
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if "JAX_ENABLE_X64" not in os.environ:
    os.environ["JAX_ENABLE_X64"] = "1"
    if "jax" in sys.modules:
        sys.modules["jax"].config.update("jax_enable_x64", True)

# XLA runs a CPU loop one operation at a time unless its body is under a kilobyte. Compiled whole, the Kalman filter and
# its gradient are six times faster. There is no way to ask for this loop by loop.
if "xla_backend_extra_options" not in (_flags := os.environ.get("XLA_FLAGS", "")) and _flags[:1] in ("", "-", " "):
    os.environ["XLA_FLAGS"] = (
        f"{_flags} --xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=131072".strip()
    )

if TYPE_CHECKING:
    from jaxrates import bayes as bayes
    from jaxrates.affine.balance_sheet import BalanceSheet as BalanceSheet
    from jaxrates.affine.balance_sheet import span_balance_sheet as span_balance_sheet
    from jaxrates.affine.fit import fit_affine as fit_affine
    from jaxrates.affine.result import AffineFit as AffineFit
    from jaxrates.affine.span import Spanning as Spanning
    from jaxrates.affine.span import fit_spanning as fit_spanning
    from jaxrates.curves.curve import Curve as Curve
    from jaxrates.curves.exposures import Exposures as Exposures
    from jaxrates.curves.fit import fit_curves as fit_curves
    from jaxrates.curves.history import Curves as Curves
    from jaxrates.errors import AmbiguousInputError as AmbiguousInputError
    from jaxrates.errors import DownloadError as DownloadError
    from jaxrates.errors import InputError as InputError
    from jaxrates.errors import JaxratesError as JaxratesError
    from jaxrates.errors import JaxratesWarning as JaxratesWarning
    from jaxrates.factors.fit import Factors as Factors
    from jaxrates.factors.fit import fit_factors as fit_factors
    from jaxrates.factors.hedge import Hedge as Hedge
    from jaxrates.factors.hedging import fit_hedge as fit_hedge
    from jaxrates.gamma.dcc import Dcc as Dcc
    from jaxrates.gamma.dcc import fit_dcc as fit_dcc
    from jaxrates.gamma.explain import GammaDrivers as GammaDrivers
    from jaxrates.gamma.explain import explain_gamma as explain_gamma
    from jaxrates.gamma.fit import fit_gamma as fit_gamma
    from jaxrates.gamma.garch import Garch as Garch
    from jaxrates.gamma.garch import fit_garch as fit_garch
    from jaxrates.gamma.index import price_index as price_index
    from jaxrates.gamma.result import Gamma as Gamma
    from jaxrates.gamma.simulate import simulate_prices as simulate_prices
    from jaxrates.hjm.audit import CurveAudit as CurveAudit
    from jaxrates.hjm.audit import audit_curves as audit_curves
    from jaxrates.hjm.fit import HjmFit as HjmFit
    from jaxrates.hjm.fit import fit_hjm as fit_hjm
    from jaxrates.hjm.model import HjmModel as HjmModel
    from jaxrates.hjm.options import OptionPrice as OptionPrice
    from jaxrates.hjm.options import price_option as price_option
    from jaxrates.hjm.scenarios import Scenarios as Scenarios
    from jaxrates.hjm.simulate import simulate_hjm as simulate_hjm
    from jaxrates.io.bond_prices import read_bond_prices as read_bond_prices
    from jaxrates.io.download import download as download
    from jaxrates.io.fixings import read_fixings as read_fixings
    from jaxrates.io.futures import read_futures as read_futures
    from jaxrates.io.meetings import fomc_calendar as fomc_calendar
    from jaxrates.io.portfolios import read_portfolio as read_portfolio
    from jaxrates.io.prices import read_prices as read_prices
    from jaxrates.io.series import read_series as read_series
    from jaxrates.io.yields import read_yields as read_yields
    from jaxrates.market.bonds import BondPrices as BondPrices
    from jaxrates.market.futures import Fixings as Fixings
    from jaxrates.market.futures import Futures as Futures
    from jaxrates.market.meetings import Meetings as Meetings
    from jaxrates.market.panel import YieldPanel as YieldPanel
    from jaxrates.market.portfolio import Portfolio as Portfolio
    from jaxrates.market.prices import Prices as Prices
    from jaxrates.policy.fit import fit_policy as fit_policy
    from jaxrates.policy.path import PolicyPath as PolicyPath
    from jaxrates.policy.risk import PolicyRisk as PolicyRisk
    from jaxrates.policy.study import PolicyStudy as PolicyStudy
    from jaxrates.policy.study import study_policy as study_policy
    from jaxrates.report.page import Report as Report
    from jaxrates.report.page import build_page as build_page
    from jaxrates.report.page import build_report as build_report
    from jaxrates.risk.measure import Risk as Risk
    from jaxrates.risk.measure import measure_risk as measure_risk
    from jaxrates.risk.positions import position_risk as position_risk

_MODULES = {
    "affine.balance_sheet": ["BalanceSheet", "span_balance_sheet"],
    "affine.fit": ["fit_affine"],
    "affine.result": ["AffineFit"],
    "affine.span": ["Spanning", "fit_spanning"],
    "curves.curve": ["Curve"],
    "curves.exposures": ["Exposures"],
    "curves.fit": ["fit_curves"],
    "curves.history": ["Curves"],
    "errors": ["AmbiguousInputError", "DownloadError", "InputError", "JaxratesError", "JaxratesWarning"],
    "factors.fit": ["Factors", "fit_factors"],
    "factors.hedge": ["Hedge"],
    "factors.hedging": ["fit_hedge"],
    "gamma.dcc": ["Dcc", "fit_dcc"],
    "gamma.explain": ["GammaDrivers", "explain_gamma"],
    "gamma.fit": ["fit_gamma"],
    "gamma.garch": ["Garch", "fit_garch"],
    "gamma.index": ["price_index"],
    "gamma.result": ["Gamma"],
    "gamma.simulate": ["simulate_prices"],
    "hjm.audit": ["CurveAudit", "audit_curves"],
    "hjm.fit": ["HjmFit", "fit_hjm"],
    "hjm.model": ["HjmModel"],
    "hjm.options": ["OptionPrice", "price_option"],
    "hjm.scenarios": ["Scenarios"],
    "hjm.simulate": ["simulate_hjm"],
    "io.bond_prices": ["read_bond_prices"],
    "io.download": ["download"],
    "io.fixings": ["read_fixings"],
    "io.futures": ["read_futures"],
    "io.meetings": ["fomc_calendar"],
    "io.portfolios": ["read_portfolio"],
    "io.prices": ["read_prices"],
    "io.series": ["read_series"],
    "io.yields": ["read_yields"],
    "market.bonds": ["BondPrices"],
    "market.futures": ["Fixings", "Futures"],
    "market.meetings": ["Meetings"],
    "market.panel": ["YieldPanel"],
    "market.portfolio": ["Portfolio"],
    "market.prices": ["Prices"],
    "policy.fit": ["fit_policy"],
    "policy.path": ["PolicyPath"],
    "policy.risk": ["PolicyRisk"],
    "policy.study": ["PolicyStudy", "study_policy"],
    "report.page": ["Report", "build_page", "build_report"],
    "risk.measure": ["Risk", "measure_risk"],
    "risk.positions": ["position_risk"],
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}
_PACKAGES = ("affine", "bayes", "curves", "factors", "gamma", "hjm", "policy", "risk")
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _PACKAGES:
        return importlib.import_module(f"{__name__}.{name}")
    if name in _HOMES:
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_PACKAGES, "__version__"]
