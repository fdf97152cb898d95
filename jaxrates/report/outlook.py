"""Where rates may go, and whether a one-factor model would do."""

from jaxrates.cache.entries import remembered
from jaxrates.curves.history import Curves
from jaxrates.hjm.audit import audit_curves
from jaxrates.hjm.fit import fit_hjm
from jaxrates.hjm.simulate import simulate_hjm
from jaxrates.report.elements import Element, chart, table

_PATHS = 2000
YEARS = 5
FACTORS = 3


@remembered
def outlook_elements(curves: Curves) -> list[Element]:
    audit = audit_curves(curves)
    fit = fit_hjm(curves, min(FACTORS, len(curves.panel.maturities)))
    scenarios = simulate_hjm(fit.model, _PATHS, YEARS, maturities=min(10, len(fit.model.forwards) * fit.model.step))
    verdicts = audit.verdicts.assign(holds=audit.verdicts["holds"].map({True: "holds", False: "fails"}))
    return [
        Element(
            "text",
            f"Simulated scenarios from a {len(fit.model.factor_names)}-factor HJM model whose volatility fades as "
            "rates near zero, adapted from van Deventer (2017). They are risk-neutral, so they centre on today's "
            f"forwards and are no forecast. They reprice every zero-coupon bond within {scenarios.largest_miss:.1f} "
            "standard errors.",
        ),
        chart(scenarios.plot()),
        chart(audit.plot()),
        table(
            "Would a one-factor model do?",
            verdicts.rename(columns={"holds": "Verdict", "evidence": "Evidence"}).rename_axis("It implies"),
            "",
            wide=True,
        ),
    ]
