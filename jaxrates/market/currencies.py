"""Currencies' ISO codes."""

# Those that bonds are commonly issued in.
CURRENCIES = tuple(
    """AED ARS AUD BRL CAD CHF CLP CNH CNY COP CZK DKK DOP EGP EUR GBP HKD HUF IDR ILS INR JPY KRW MXN MYR NOK NZD PEN
    PHP PLN RON RSD RUB SAR SEK SGD THB TRY TWD USD UYU ZAR""".split()  # noqa: SIM905
)
# With those that only tables of exchange rates are likely to hold, some of them withdrawn.
ISO_CODES = (
    *CURRENCIES,
    *"""BDT BGN BHD CRC CYP EEK GHS HRK ISK JOD KES KWD KZT LKR LTL LVL MAD MTL NGN OMR PKR QAR ROL SIT SKK TRL UAH
    VND""".split(),  # noqa: SIM905
)
# Today's, by the country's own code.
COUNTRY_CURRENCIES = {
    **{code[:2]: code for code in ISO_CODES if code not in ("CNH", "ROL", "TRL")},
    **dict.fromkeys("AT BE BG CY DE EE ES FI FR GR HR IE IT LT LU LV MT NL PT SI SK".split(), "EUR"),  # noqa: SIM905
    "LI": "CHF",
}
