"""Conditions on raw columns, for what-ifs and probabilities."""
