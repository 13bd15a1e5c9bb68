"""The one door for input: tables, options and degenerate columns."""
