"""Posteriors on a page. NumPyro loads only when one is drawn."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

import jaxrates as jr
from jaxrates.curves.history import Curves
from jaxrates.display.text import money_in
from jaxrates.hjm.simulate import simulate_hjm
from jaxrates.report.elements import Element, Section, chart, listing, table
from jaxrates.report.outlook import FACTORS, YEARS

if TYPE_CHECKING:
    from jaxrates.bayes import Posterior

_FAN_DRAWS = 60
_PATHS_A_DRAW = 1024


def posterior_sections(posterior: "Posterior") -> list[Section]:
    """What was asked, then the checks, then the parameters."""
    from jaxrates.bayes.posterior import CHECKS_TITLE, PARAMETER_FORMATS

    answer = [
        *(Element("warning", message) for message in posterior.warnings),
        *(
            Element(kind, posterior.details[key])
            for kind, key in (("lead", "lead"), ("note", "portfolio"))
            if key in posterior.details
        ),
        *(
            table(title, part.set_axis(part.index.astype(str)), money_in(part))
            for title, part in posterior.answers.items()
        ),
        chart(posterior.plot(), wide=True),
    ]
    checks = [
        Element("text", posterior.verdict),
        *([table(CHECKS_TITLE, posterior.tables["checks"], ".1f")] if "checks" in posterior.tables else []),
        chart(posterior.plot("trace"), wide=True),
    ]
    parameters = listing("Means, with 90% intervals", posterior.parameters, PARAMETER_FORMATS)
    return [Section("The answer", answer), Section("Checks", checks), Section("Parameters", [parameters])]


def premium_band(curves: Curves, seed: int) -> list[Element]:
    posterior = jr.bayes.sample_affine(curves.monthly(), chains=2, seed=seed)
    lead = (
        f"{posterior.details['lead']} That is by a Bayesian model with three latent factors, on these curves alone. "
        "It is another model than the one above, so the gap between them is a further measure of doubt."
    )
    return [
        Element("text", lead),
        *(Element("warning", message) for message in posterior.warnings),
        chart(posterior.plot(), wide=True),
    ]


def fan_band(curves: Curves, seed: int) -> list[Element]:
    posterior = jr.bayes.sample_hjm(curves, min(FACTORS, len(curves.panel.maturities)), chains=2, seed=seed)
    models = jr.bayes.hjm_models(posterior, _FAN_DRAWS)
    maturity = min(10, len(models[0].forwards) * models[0].step)
    ends = pd.DataFrame(
        [
            100 * simulate_hjm(model, _PATHS_A_DRAW, YEARS, seed=seed, maturities=maturity).quantiles.iloc[-1]
            for model in models
        ]
    )
    bands = pd.DataFrame(np.quantile(ends, [0.5, 0.05, 0.95], axis=0).T, ends.columns, ["Median", "Low", "High"])
    lead = (
        "This fan draws the volatilities too, from the posterior of van Deventer's model. The table has a 90% interval "
        "for each of its percentiles."
    )
    return [
        Element("text", lead),
        *(Element("warning", message) for message in posterior.warnings),
        chart(simulate_hjm(models, 256 * len(models), YEARS, seed=seed, maturities=maturity).plot()),
        table(f"The {maturity:g}-year yield in {YEARS} years (%)", bands.rename_axis("Percentile"), ".2f"),
    ]
