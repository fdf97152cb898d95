"""Posteriors with NumPyro. Each `sample_*` resolves its inputs and samples the plain NumPyro model beside it."""

import warnings

# NumPyro imports tqdm, which asks a notebook for widgets that we never use.
with warnings.catch_warnings():
    warnings.filterwarnings("ignore", "IProgress not found")
    import numpyro  # noqa: F401

from jaxrates.bayes.affine import AffinePriors, affine_posterior_model, sample_affine
from jaxrates.bayes.engine import Problem, sample
from jaxrates.bayes.factors import FactorPriors, factor_posterior_model, sample_factors
from jaxrates.bayes.garch import GarchPriors, garch_posterior_model, sample_garch
from jaxrates.bayes.hjm import HjmPriors, hjm_models, hjm_posterior_model, sample_hjm
from jaxrates.bayes.policy import PolicyPriors, policy_posterior_model, sample_policy
from jaxrates.bayes.posterior import Posterior

__all__ = [
    "AffinePriors",
    "FactorPriors",
    "GarchPriors",
    "HjmPriors",
    "PolicyPriors",
    "Posterior",
    "Problem",
    "affine_posterior_model",
    "factor_posterior_model",
    "garch_posterior_model",
    "hjm_models",
    "hjm_posterior_model",
    "policy_posterior_model",
    "sample",
    "sample_affine",
    "sample_factors",
    "sample_garch",
    "sample_hjm",
    "sample_policy",
]
