"""Levels without an order, as variables of a vine."""
