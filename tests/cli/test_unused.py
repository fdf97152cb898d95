"""One script serves many books: a market flag that this book does not need draws a note."""

import pytest

FILES = {
    "bonds.csv": "maturity,coupon,face,currency\n5Y,4,1000000,USD\n",
    "linker.csv": "name,kind,maturity,coupon,face\nTIPS,linker,2033-01-15,1.125,100\n",
    "sofr.csv": "SOFR swaps\ndate,1Y,5Y,10Y\n2020-01-02,1.5,1.6,1.7\n",
    "real.csv": "Real par yields\ndate,5Y,10Y,30Y\n2024-09-24,1.5,1.6,1.9\n",
    "euro.csv": "Euro zero yields, continuous\ndate,1Y,5Y,10Y\n2020-01-02,1.5,1.6,1.7\n",
    "fixings.csv": "date,SOFR\n2024-09-23,4.83\n2024-09-24,4.84\n",
    "spreads.csv": "date,IG\n2024-09-23,0.93\n2024-09-24,0.94\n",
    "fx.csv": "date,EURUSD\n2024-09-24,1.11\n",
    "basket.csv": "maturity,coupon\n2031-08-15,3.75\n2031-09-30,3.625\n",
}
FLAGS = {
    "--swap-curve": "sofr.csv",
    "--real-yields": "real.csv",
    "--fixings": "fixings.csv",
    "--spreads": "spreads.csv",
    "--fx": "fx.csv",
    "--real-beta": "0.5",
    "--breakeven": "3",
    "--normal-vol": "90",
    "--mortgage-rate": "6",
    "--psa": "150",
    "--growth-volatility": "30",
    "--basket": "basket.csv",
}


@pytest.fixture(autouse=True)
def _files(write, tmp_path, monkeypatch):
    for name, text in FILES.items():
        write(text, name)
    monkeypatch.chdir(tmp_path)


def notes(result):
    return " ".join(line for line in result.stderr.splitlines() if "not used" in line.lower())


@pytest.mark.parametrize(
    "command",
    [
        "value --start 2024",
        "hedge --start 2024",
        *(
            pytest.param(command, marks=pytest.mark.slow)
            for command in ("risk --start 2024", "span --start 2015", "report --start 2024")
        ),
    ],
)
def test_the_same_figures_and_a_note(run, command):
    arguments = [*command.split(), "--portfolio", "bonds.csv"]
    # The report trades futures, and they deliver from the basket.
    flags = {flag: value for flag, value in FLAGS.items() if (arguments[0], flag) != ("report", "--basket")}
    plain = run(*arguments)
    result = run(*arguments, *(part for pair in flags.items() for part in pair), "--foreign", "EUR=euro.csv")
    assert result.stdout == plain.stdout and not notes(plain)
    assert all(words in notes(result) for words in (*flags, "no position is in EUR"))


@pytest.mark.parametrize(
    "flag", ["--swap-curve", "--real-yields", "--fixings", "--spreads", "--fx", "--basket", "--vols", "--model"]
)
def test_a_file_that_cannot_be_read_is_still_an_error(run, flag):
    assert "absent.csv" in run("value", "--start", "2024", "-p", "bonds.csv", flag, "absent.csv", code=2).stderr


def test_a_number_out_of_range_is_still_an_error(run):
    assert "from 0 to 2" in run("value", "--start", "2024", "-p", "bonds.csv", "--real-beta", "7", code=2).stderr


def test_what_the_hedge_trades_may_need_it(run):
    arguments = ["hedge", "--start", "2024", "-p", "bonds.csv"]
    assert not notes(run(*arguments, "--using", "ZN", "--basket", "basket.csv", "--method", "key-rate"))
    assert not notes(run(*arguments, "--using", "linker.csv", "--real-yields", "real.csv", "--method", "key-rate"))
    assert (
        "2020-01-02"
        in run(*arguments, "--instrument", "swap", "--swap-curve", "sofr.csv", code=2).stderr.rpartition("Error")[2]
    )
