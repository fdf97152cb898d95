"""An index tracked by a few of its own bonds. But for the funds' files, the index is made up."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import jaxrates as jr
from jaxrates.hedge import rule
from jaxrates.hedge.selection import forward_selection
from tests import every_kind
from tests.hedge.test_targets import afresh, cash


@pytest.fixture(scope="module")
def curves(treasury):
    return treasury.between("2017").monthly()


def made_up(count):
    """Treasuries and two sectors of firms. Names repeat, and the last two rows cannot be traded."""
    random = np.random.default_rng(0)
    sector = np.resize(["Treasury", "Industrial", "Financial"], count)
    firms = [f"{name} {chr(65 + number)}" for name, number in zip(sector, random.integers(20, size=count), strict=True)]
    table = pd.DataFrame(
        {
            "name": np.where(sector == "Treasury", "US TREASURY NOTE", firms),
            "kind": "bond",
            "sector": sector,
            "maturity": pd.Timestamp("2025-06-15") + pd.to_timedelta(9000 * random.random(count) ** 2, "D").round("D"),
            "coupon": 4.0,
            "face": random.lognormal(14, 0.5, count).round(),
            "z spread (bp)": np.where(sector == "Treasury", 0, random.uniform(60, 200, count)),
        }
    )
    others = {"name": ["Cash", "A CLO"], "kind": ["cash", "securitised"], "market value": 1e5, "duration": [0, 2]}
    return pd.concat([table, pd.DataFrame(others)], ignore_index=True)


def sector_weights(book, curves):
    positions = jr.value_portfolio(book, curves).positions
    return positions["value"].groupby(book.positions["sector"].to_numpy()).sum() / positions["value"].sum()


def test_cash_buys_a_few_bonds_that_track_the_index(curves):
    index = jr.read_portfolio(made_up(150))
    with pytest.warns(jr.JaxratesWarning, match="Not traded.*A CLO"):
        hedge = jr.fit_hedge(cash(1e7), curves, using=index, benchmark=index, long_only=True, max_bonds=25)
    trades, after, wanted = hedge.trades, afresh(cash(1e7), hedge, curves), curves.last.exposures(index)
    assert (hedge.method, len(trades) <= 25, trades.index.is_unique) == ("total-risk", True, True)
    assert trades["face"].min() >= 0 and 0.99e7 < trades["value"].sum() <= 1e7
    assert trades["value"][~trades.index.str.startswith("US")].max() <= 1e7 * 2 / 25 * (1 + 1e-9)
    assert after.effective_duration == pytest.approx(wanted.effective_duration, abs=0.005)
    assert (after.key_rate_durations - wanted.key_rate_durations).abs().max() < 0.15
    assert after.credit_dv01 / after.value == pytest.approx(wanted.credit_dv01 / wanted.value, rel=0.1)
    assert sector_weights(after.portfolio, curves).sub(sector_weights(index, curves)).abs().max() < 0.03
    assert hedge.backtest.loc["total-risk", "rmse_bp"] < 0.05 * hedge.backtest.loc["total-risk", "unhedged_bp"]


@pytest.mark.slow
def test_a_list_that_is_the_index_gives_the_index(curves):
    index = jr.read_portfolio(made_up(40).iloc[:-2])
    hedge = jr.fit_hedge(cash(1e7), curves, using=index, benchmark=index, long_only=True, window=24)
    scale = 1e7 / curves.last.exposures(index).value
    np.testing.assert_allclose(hedge.trades["face"], scale * index.positions["face"], rtol=0.01)


@pytest.mark.slow
def test_pools_callables_floaters_and_linkers_are_bought_and_read_back(curves):
    index = every_kind.portfolio("bond", "priced bond", "floater", "linker", "callable", "pool").assuming(real_beta=1.0)
    hedge = jr.fit_hedge(cash(1e7), curves, using=index, benchmark=index, long_only=True)
    after, wanted = afresh(cash(1e7), hedge, curves), curves.last.exposures(index)
    np.testing.assert_allclose(hedge.trades["face"], 100 * 1e7 / wanted.value, rtol=0.02)
    assert after.effective_duration == pytest.approx(wanted.effective_duration, abs=0.005)


@pytest.mark.slow
def test_sampled_bonds_stay_out_of_batched_lapack(curves, monkeypatch):
    """Two such calls on fifty bonds can deadlock a small thread pool."""
    index, programs, solve = jr.read_portfolio(made_up(150)), [], rule._hedge_dates

    def watched(*arguments):
        programs.append(solve.lower(*arguments).as_text())
        return solve(*arguments)

    monkeypatch.setattr(rule, "_hedge_dates", watched)
    jr.fit_hedge(cash(1e7), curves, using=index, benchmark=index, long_only=True, max_bonds=25)
    assert programs and not any("lapack" in program for program in programs)


def test_a_list_needs_a_target_and_purchases_need_cash(curves):
    index, ladder = jr.read_portfolio(made_up(150)), jr.read_portfolio("ladder")
    with pytest.raises(jr.InputError, match="at most 24 instruments; got 152"):
        jr.fit_hedge(ladder, curves, using=index)
    with pytest.raises(jr.InputError, match="Add a row of kind cash"):
        jr.fit_hedge(ladder, curves, using=index, benchmark=index, long_only=True)


@pytest.mark.parametrize("non_negative", [True, False])
def test_selection_recovers_a_sparse_mix(non_negative):
    random = np.random.default_rng(1)
    design = random.normal(size=(60, 2000))
    weights = np.array([1, 2, 1.5, 3, 1 if non_negative else -1])
    aim = design[:, [3, 500, 777, 1200, 1999]] @ weights
    assert sorted(forward_selection(sparse.csc_array(design), aim, 5, non_negative)) == [3, 500, 777, 1200, 1999]


@pytest.mark.exhaustive
def test_fifty_bonds_track_the_aggregate(data, run, write, tmp_path):
    index, book = data / "holdings/AGG_2025.xlsx", write("name,kind,market value\nCash,cash,100000000\n")
    curves = ("bundled", *(data / f"us_par/daily-treasury-rates_{year}.csv" for year in (2024, 2025)))
    run("hedge", *curves, "-p", book, "--benchmark", index, "--using", index, "--long-only", "--out", tmp_path)
    trades, table = (pd.read_csv(tmp_path / name, index_col=0) for name in ("hedge.csv", "target.csv"))
    assert len(trades) <= 50 and trades["face"].min() >= 0 and 0.98e8 < trades["value"].sum() <= 1e8
    assert table.loc["tracking_error_bp", "after"] < 15
    market = jr.fit_curves(jr.read_yields(*curves))
    written = jr.value_portfolio(jr.read_portfolio(tmp_path / "hedge.csv").assuming(mortgage_rate=0.065), market)
    assert written.positions["dv01"].sum() == pytest.approx(table.loc["dv01", "target"], rel=0.005)


def test_a_bond_is_dropped_when_a_later_one_would_make_it_short():
    """The third column is the best alone. Beside the other two, the exact fit sells it."""
    design = np.array([[1, 0, 1], [0, 1, 1], [0, 0, 0.3]])
    response = np.array([1, 0.9, -0.05])
    assert set(forward_selection(sparse.csc_array(design), response, 3, non_negative=False)) == {0, 1, 2}
    assert set(forward_selection(sparse.csc_array(design), response, 3, non_negative=True)) == {0, 1}


@pytest.mark.slow
def test_from_a_long_list_only_each_sectors_larger_holdings_are_bought(curves):
    table = made_up(150).iloc[:150].assign(name=lambda rows: rows["name"] + " " + rows.index.astype(str))
    index = jr.read_portfolio(table)
    hedge = jr.fit_hedge(cash(1e7), curves, using=index, benchmark=index, long_only=True, max_bonds=12)
    ranked = table.set_index("name").sort_values("face", ascending=False)
    by_sector = ranked.groupby("sector")["face"]
    share_above = (by_sector.cumsum() - ranked["face"]) / by_sector.transform("sum")
    assert len(hedge.trades) == 12 and share_above[hedge.trades.index].max() <= 0.8
