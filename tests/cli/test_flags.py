"""A flag is used or refused, and the command's settings stay in its own process."""

import os
import select
import socket
import subprocess
import sys

import pytest

import jaxrates as jr

FILES = {
    "treasury.csv": "Date,1 Mo,1 Yr,10 Yr,30 Yr\n03/15/2024,5.5,5.0,4.3,4.4\n",
    "parameters.csv": "date,beta0,beta1,beta2,tau1\n2024-03-15,5,0,0,1.5\n",
    "accents.csv": "Société par yields\ndate,1Y,2Y\n03/15/2024,4.125,4.5\n",
    "bonds.csv": "maturity,coupon,face\n5Y,4,100\n",
    "daily.csv": "date,close\n2024-03-14,100\n2024-03-15,101\n",
}


@pytest.mark.parametrize(
    ("command", "flag"),
    [
        ("curves treasury.csv", "--sheet data"),
        ("curves treasury.csv", "--tenor-unit months"),
        ("curves treasury.csv", "--columns bund"),
        ("curves treasury.csv", "--compounding simple"),
        ("curves treasury.csv", "--base-url {server}"),
        ("curves parameters.csv", "--kind par"),
        ("curves parameters.csv", "--columns beta"),
        ("curves --latest --base-url {server}", "--units bp"),
        ("curves bonds.csv --method fama-bliss", "--kind zero"),
        ("value treasury.csv --portfolio bonds.csv", "--portfolio-sheet data"),
        ("value treasury.csv --portfolio bonds.csv", "--real-yields treasury.csv"),
        ("span", "--breakeven 3"),
        ("curves treasury.csv", "--date-order dmy"),
        ("curves accents.csv", "--decimal comma"),
        ("curves accents.csv", "--encoding cp1251"),
        ("hedge treasury.csv --using bonds.csv", "--instrument par"),
        ("report", "--target 3.50-3.75"),
        ("span", "--currency USD"),
        ("hjm simulate model.json", "--horizon 2"),
        ("hjm price model.json cap --expiry 1 --strike 4", "--coupon 5"),
        ("gamma", "--timezone UTC"),
        ("gamma", "--window 100"),
        ("gamma --asset daily.csv --market daily.csv --treasury daily.csv", "--stamps end"),
        ("gamma --asset daily.csv --market daily.csv --treasury daily.csv", "--timezone other.csv=UTC"),
        ("download jgb --base-url {server}", "--start 2020"),
    ],
)
def test_a_flag_that_does_not_apply_is_refused(run, write, tmp_path, monkeypatch, command, flag):
    for name, text in FILES.items():
        write(text, name)
    monkeypatch.chdir(tmp_path)
    with socket.create_server(("127.0.0.1", 0)) as server:
        words = f"{command} {flag}".format(server=f"http://127.0.0.1:{server.getsockname()[1]}").split()
        assert flag.split()[0] in run(*words, code=2).stderr.rpartition("Error")[2]
        assert not select.select([server], [], [], 0)[0], "it is refused before anything is fetched"


@pytest.mark.parametrize("hint", [{"date_order": "dmy"}, {"decimal": "comma"}, {"encoding": "cp1251"}])
def test_a_hint_that_the_file_contradicts_draws_a_warning(write, hint):
    with pytest.warns(jr.JaxratesWarning, match=f"`{next(iter(hint))}`"):
        jr.read_yields(write("Société par yields\ndate,1Y,2Y\n03/15/2024,4.125,4.5\n"), **hint)


def test_a_hint_stands_if_any_file_needs_it(run, write):
    bonds = write("maturity,coupon,face\n01/02/2030,4,100\n", "bonds.csv")
    assert "Warning" in run("value", write(FILES["treasury.csv"]), "--portfolio", bonds, "--date-order", "dmy").stderr


def test_importing_leaves_xlas_flags_alone():
    plain = {name: value for name, value in os.environ.items() if name != "XLA_FLAGS"}
    code = "import os, jaxrates.cli, jaxrates.numerics.kalman; assert 'XLA_FLAGS' not in os.environ"
    subprocess.run([sys.executable, "-c", code], env=plain, check=True)
