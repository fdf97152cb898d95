from typing import Annotated

import typer

import jaxrates as jr
from jaxrates.cli.command import refuse_flags
from jaxrates.cli.inputs import CurveMethod, Out, ParseOptions, Seed, YieldFiles, flag
from jaxrates.cli.terminal import finish, source_text


def shadow(
    yields: YieldFiles,
    parsing: ParseOptions,
    lower_bound: Annotated[
        float | None, flag("On the short rate; Wu and Xia's is 0.25. By default it is estimated.", "PCT")
    ] = None,
    fit_until: Annotated[str | None, flag("The last date to estimate the parameters on.", "YYYY-MM-DD")] = None,
    posterior: Annotated[bool, typer.Option("--posterior", help="Add a 90% band. It takes minutes.")] = False,
    draws: Annotated[int, flag("With --posterior, kept from each of four chains.", "N")] = 500,
    seed: Seed = 0,
    curve: CurveMethod = None,
    out: Out = None,
) -> None:
    """The shadow short rate: where the short rate would be without its lower bound."""
    from jaxrates.report.forecast import shadow_page

    refuse_flags("draws", "seed", unless=posterior, because="nothing is drawn without --posterior")
    bound = None if lower_bound is None else lower_bound / 100
    fit = jr.fit_shadow_rate(yields.fit(parsing, curve), bound, fit_until=fit_until)
    table = 100 * fit.shadow_rate.to_frame()
    parts = [fit.summary()]
    sampled = jr.bayes.sample_dynamics(fit, draws=draws, seed=seed) if posterior else None
    if sampled is not None:
        table = table.join(sampled.tables["shadow_rate_pct"][["low", "high"]])
        parts += [sampled.details["lead"], sampled.verdict]
    else:
        parts.append("For its 90% band, add --posterior.")
    finish(
        "\n\n".join(parts),
        out,
        lambda: {
            "shadow.csv": table,
            "parameters.csv": fit.parameters,
            "fit.csv": fit.fit,
            "posterior.csv": sampled and sampled.parameters,
            "shadow.html": shadow_page(fit, sampled),
            "source.txt": source_text(repr(fit)),
        },
    )
