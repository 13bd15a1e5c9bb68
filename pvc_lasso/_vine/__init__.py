"""Whole vines: the choice among candidate paths, and the fit tree by tree."""
