"""ISO codes of the currencies that bonds are commonly issued in."""

CURRENCIES = tuple(
    """AED ARS AUD BRL CAD CHF CLP CNH CNY COP CZK DKK DOP EGP EUR GBP HKD HUF IDR ILS INR JPY KRW MXN MYR NOK NZD PEN
    PHP PLN RON RSD RUB SAR SEK SGD THB TRY TWD USD UYU ZAR""".split()  # noqa: SIM905
)
