"""Whether a run can be trusted, and what to do if not."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpyro.diagnostics import effective_sample_size, split_gelman_rubin
from scipy.special import ndtri

from jaxrates.display import text
from jaxrates.keywords import keyword

if TYPE_CHECKING:
    from jaxrates.bayes.posterior import Posterior

# Sites that only serve the sampler's geometry. They count toward convergence, but are not shown.
RAW = "raw_"
_MOST_R_HAT = 1.01
_LEAST_ESS = 400


def r_hat_and_ess(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rank-normalised R-hat and the bulk effective sample size, of [chain, draw, parameter].

    As in Vehtari and others (2021), R-hat is the larger of the split R-hats of the draws and of the folded draws.
    """
    half = draws.shape[1] // 2
    count = draws.shape[0] * draws.shape[1]
    bulk = _normal_scores(draws)
    tails = _normal_scores(np.abs(draws - np.median(draws, axis=(0, 1))))
    r_hat = np.maximum(split_gelman_rubin(bulk), split_gelman_rubin(tails))
    ess = np.abs(effective_sample_size(np.concatenate([bulk[:, :half], bulk[:, -half:]])))
    return r_hat, np.minimum(ess, count * np.log10(count))


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    """Blom's scores: the normal quantile of (rank - 3/8) / (count + 1/4)."""
    ranks = pd.DataFrame(draws.reshape(-1, draws.shape[2])).rank().to_numpy()
    return ndtri((ranks - 0.375) / (len(ranks) + 0.25)).reshape(draws.shape)


def mode_notes(posterior: "Posterior") -> list[str]:
    if "mode_fault" not in posterior.details:
        return []
    outcome = (
        "NumPyro's own warm-up was used instead."
        if posterior.details["sampling"]["tuning"] == "numpyro"
        else "The sampler was scaled to it all the same, so it may have missed much of the posterior."
    )
    return [f"The mode is no guide to this posterior: {posterior.details['mode_fault']}. {outcome}"]


def _remedy(posterior: "Posterior") -> str:
    from_warmup = posterior.details.get("sampling", {}).get("tuning") == "numpyro"
    if "mode_fault" in posterior.details and not from_warmup:
        return f"Use {keyword('tuning', 'numpyro')}."
    if posterior.details.get("suspect_data"):
        return "The likely cause is in the other warnings, which more sampling will not mend."
    if from_warmup:
        setting = keyword("target_accept") if posterior.divergences else f"{keyword('warmup')} and {keyword('draws')}"
        return f"Raise {setting}. Write any funnel in non-centred form, and any hard edge as the bound of a prior."
    if posterior.table.empty:
        return f"Check the priors, or try {keyword('tuning', 'numpyro')}."
    return f"Raise {keyword('target_accept') if posterior.divergences else keyword('draws')}."


def convergence_failures(posterior: "Posterior", advise: bool = True) -> list[str]:
    if posterior.method == "svi":
        return [
            "SVI is an approximation with no test of convergence, and its intervals tend to be narrow. Check it with "
            "NUTS."
        ]
    r_hat = posterior.table["r_hat"].fillna(np.inf)
    ess = posterior.table["ess"].fillna(0)
    if r_hat.empty:
        return ["NOT CONVERGED: the chains never moved." + (f" {_remedy(posterior)}" if advise else "")]
    faults = []
    if r_hat.max() >= _MOST_R_HAT:
        faults.append(f"R-hat is {r_hat.max():.3f} for {r_hat.idxmax().removeprefix(RAW)}")
    if ess.min() <= _LEAST_ESS:
        faults.append(f"the effective sample size is {ess.min():.0f} for {ess.idxmin().removeprefix(RAW)}")
    if posterior.divergences:
        faults.append(text.count(posterior.divergences, "divergence"))
    verdict = f"NOT CONVERGED: {'; '.join(faults)}. Do not rely on these figures."
    return [f"{verdict} {_remedy(posterior)}" if advise else verdict] if faults else []
