"""Make the long-sample term premium model that ships with jaxrates, and set it beside the New York Fed's premium.

The yields are the Fed's Svensson curve to March 2018. After that they are themselves fitted, by Fernando Duarte's
reproduction of the ACM model.
"""

import pandas as pd

import jaxrates as jr
from experiments.common import data_folder, show
from jaxrates.affine import long_sample
from jaxrates.errors import quietly
from jaxrates.market.dates import span_text

# A fifth factor follows noise in curves drawn from a few par quotes, above all in those that lack bills.
FACTORS = 4


def main() -> None:
    folder = data_folder()
    history = jr.fit_curves(jr.read_yields(folder / "us_zero/zero_monthly_1961_2025.csv", kind="zero"))
    fit = jr.fit_affine(history, factors=FACTORS, fed_funds=folder / "policy/FEDFUNDS.csv")
    long_sample.FILE.write_text(long_sample.as_json(fit, f"US Treasury zero yields, {span_text(history.dates)}"))

    published = pd.read_csv(folder / "us_zero/ACMTermPremium.csv", index_col=0, parse_dates=True)["ACMTP10"]
    curves, rows = jr.fit_curves().monthly(), {}
    for name, options in {"long sample": {"long_sample": True}, "own sample": {"factors": FACTORS}}.items():
        ours = 100 * jr.fit_affine(curves, **options).term_premium(10)[10].to_period("M")
        theirs = published.to_period("M")[ours.index]
        gaps, opposite = 100 * (ours - theirs), (ours * theirs < 0)["2015":]
        rows[name] = {
            "RMSE bp": (gaps**2).mean() ** 0.5,
            "since 2015": (gaps["2015":] ** 2).mean() ** 0.5,
            "opposite sign since 2015 %": 100 * opposite.mean(),
            "last %": ours.iloc[-1],
            "the Fed's %": theirs.iloc[-1],
        }
    show("The 10-year premium on the bundled history, against the New York Fed's", pd.DataFrame(rows).T)


if __name__ == "__main__":
    with quietly():
        main()
