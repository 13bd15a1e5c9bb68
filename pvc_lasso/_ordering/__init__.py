"""Orderings η of the structural equations."""
