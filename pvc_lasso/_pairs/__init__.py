"""Pair copulas: batched fits and h-functions on the normal-score scale."""
