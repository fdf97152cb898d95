"""What the market quotes and what people hold: tenors, dates, yield panels, bonds and cash flows."""
