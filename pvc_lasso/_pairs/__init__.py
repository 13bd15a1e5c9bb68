"""Pair copulas: the families, and the choice among them for a batch of edges."""
