"""From a formula to evaluated terms. No other layer knows patsy."""
