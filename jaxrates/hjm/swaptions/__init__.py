"""An HJM model calibrated to at-the-money swaption volatilities."""
