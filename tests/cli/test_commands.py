import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

TREASURY = "Date,3 Mo,1 Yr,2 Yr,5 Yr,10 Yr\n09/24/2024,4.69,3.88,3.49,3.47,3.74\n09/23/2024,4.72,3.91,3.57,3.51,3.75\n"


def python(code, **options):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=120, **options)


def test_help_loads_neither_jax_nor_pandas():
    result = python(
        "import sys\nfrom jaxrates.cli import app\n"
        "for name in [[], *([entry.callback.__name__] for entry in app.registered_commands)]:\n"
        "    app([*name, '--help'], standalone_mode=False)\n"
        "assert not {'jax', 'pandas', 'numpy'} & set(sys.modules)"
    )
    assert result.returncode == 0, result.stderr
    assert "--portfolio" in result.stdout


@pytest.mark.parametrize(
    ("imports", "setting", "dtype"),
    [("jax, jaxrates", None, "float64"), ("jaxrates, jax", None, "float64"), ("jax, jaxrates", "0", "float32")],
)
def test_x64_is_on_unless_the_user_chose_and_child_processes_are_left_alone(monkeypatch, imports, setting, dtype):
    monkeypatch.delenv("JAX_ENABLE_X64", raising=False)
    if setting:
        monkeypatch.setenv("JAX_ENABLE_X64", setting)
    child = "subprocess.getoutput('echo ${JAX_ENABLE_X64:-None}')"
    printed = python(f"import subprocess, {imports}; print(jax.numpy.ones(1).dtype, {child})").stdout
    assert printed.split() == [dtype, str(setting)]


def test_curves(run, write, tmp_path):
    result = run("curves", write(TREASURY), "--out", tmp_path / "new/folder")
    assert "US Treasury; par yields in percent" in result.stderr
    quotes, zero, forward, fit = (
        pd.read_csv(tmp_path / f"new/folder/{name}.csv") for name in ("quotes", "zero", "forward", "fit")
    )
    assert list(quotes) == ["date", "0.25", "1", "2", "5", "10"]
    assert quotes.iloc[0].tolist() == ["2024-09-23", 4.72, 3.91, 3.57, 3.51, 3.75]
    assert list(zero) == list(forward) == ["date", *(f"{quarter / 4:g}" for quarter in range(1, 41))]
    assert zero.loc[0, "0.25"] == pytest.approx(400 * np.log1p(0.0472 / 4))
    assert list(fit)[:5] == ["date", "status", "max_error_bp", "rmse_bp", "smoothness"]
    assert fit["status"].tolist() == ["ok", "ok"]


def test_its_own_output_reads_back(run, write, tmp_path):
    run("curves", "--start", "2024-09", "--out", tmp_path / "a")
    run("curves", tmp_path / "a/quotes.csv", "--kind", "par", "--out", tmp_path / "b")
    assert (tmp_path / "a/zero.csv").read_text() == (tmp_path / "b/zero.csv").read_text()
    assert "bundled" in (tmp_path / "a/source.txt").read_text()


def test_the_files_keep_the_runs_warnings(run, write, tmp_path):
    swap = write("kind,maturity,coupon,notional,side\nswap,5Y,4,1000000,pay\n")
    result = run("hedge", "--start", "2024-09", "--portfolio", swap, "--out", tmp_path)
    warned = [line.removeprefix("Warning: ") for line in result.stderr.splitlines() if line.startswith("Warning: ")]
    assert any("government curve" in line for line in warned)
    assert set(warned) <= set((tmp_path / "source.txt").read_text().splitlines())


def test_factors(run, tmp_path):
    result = run("factors", "--start", "2015", "--matrix", "covariance", "--responses", "--out", tmp_path)
    assert "bundled US Treasury history (ends 2024-09-24)" in result.stdout
    explained = pd.read_csv(tmp_path / "explained.csv")
    assert list(explained) == ["factor", "cumulative_pct"]
    assert 95 < explained["cumulative_pct"][2] < 100
    assert list(pd.read_csv(tmp_path / "loadings.csv")) == ["maturity", "level", "slope", "curvature"]
    assert len(pd.read_csv(tmp_path / "scores.csv")) == 116
    run("factors", "--start", "2024", "--freq", "daily", "--out", tmp_path)
    assert len(pd.read_csv(tmp_path / "scores.csv")) == 183


def test_hedge(run, write, tmp_path):
    book = write("maturity,coupon,face\n20Y,4.13,100\n")
    run("hedge", "--portfolio", book, "--using", "1Y,5Y,10Y,20Y", "--backtest", "--out", tmp_path)
    exposures = pd.read_csv(tmp_path / "exposures.csv", index_col="measure")["value"]
    assert exposures["value"] == pytest.approx(100)
    assert 13 < exposures["macaulay_duration"] < 14
    assert pd.read_csv(tmp_path / "hedge.csv")["maturity"].tolist() == [1, 5, 10, 20]
    backtest = pd.read_csv(tmp_path / "backtest.csv")
    assert list(backtest)[:2] == ["method", "rmse_bp"]
    assert backtest["method"].tolist() == ["macaulay", "factor", "min-variance", "key-rate"]
    run("hedge", "--start", "2024", "--portfolio", book, "--out", tmp_path)
    assert not (tmp_path / "backtest.csv").exists()


def test_a_users_names_stay_text_in_a_spreadsheet(run, write, tmp_path):
    tools = write('name,maturity,coupon,face\n"=SUM(A1:A9)",5Y,4,1\n@risk,10Y,4,1\n')
    run("hedge", "--start", "2021", "--portfolio", "ladder", "--using", tools, "--out", tmp_path)
    assert pd.read_csv(tmp_path / "hedge.csv")["bond"].tolist() == ["'=SUM(A1:A9)", "'@risk"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["curves", "absent.csv"], "There is no file absent.csv"),
        (["curves", "--method", "cubic"], "must be one of smooth"),
        (["curves", "--start", "2030-01-01"], "1990-01-02 to 2024-09-24"),
        (["curves", "--tenors", "4Y"], "no 4Y quotes"),
        (["factors", "--freq", "hourly"], "--freq must be one of"),
        (["hedge", "--date", "yesterday"], "YYYY-MM-DD"),
        (["hedge", "--portfolio", "pension"], "example portfolios are bank, barbell"),
        (["hedge", "--start", "2023", "--backtest"], "A backtest needs"),
    ],
)
def test_bad_input_is_one_message_and_exit_2(run, tmp_path, arguments, message):
    result = run(*arguments, "--out", tmp_path / "out", code=2)
    assert message in result.stderr
    assert result.stderr.count("Error:") == 1
    assert not result.stdout
    assert not (tmp_path / "out").exists()
