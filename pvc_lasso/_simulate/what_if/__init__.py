"""Draws from any vine given values or ranges of any of its variables."""
