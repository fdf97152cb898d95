"""The data that ships with jaxrates."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
# Inside the package when installed from a wheel, and beside it in a checkout.
DATA = _PACKAGE / "data" if (_PACKAGE / "data").is_dir() else _PACKAGE.parent / "data"
TREASURY_HISTORY = DATA / "treasury_par_yields.csv"


def example_portfolios() -> dict[str, Path]:
    return {path.stem: path for path in sorted((DATA / "portfolios").glob("*.csv"))}
