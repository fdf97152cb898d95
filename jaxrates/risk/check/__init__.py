"""The returns that a portfolio's holdings predict, beside those that it really had."""
