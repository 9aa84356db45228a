"""Suites for asv. They always come from this checkout, and measure whichever commit asv has installed."""
