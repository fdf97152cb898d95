"""What can become of a portfolio's row."""

MODELLED, PROXY, LEFT_OUT = TREATMENTS = ("modelled", "proxy", "left_out")
# Why one is left out, beside the problems that its kind may find.
MATURED = "matured"
NO_RATE = "with no exchange rate"
