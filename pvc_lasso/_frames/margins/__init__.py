"""The distribution of one raw column."""
