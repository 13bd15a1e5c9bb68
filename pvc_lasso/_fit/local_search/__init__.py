"""The local search that improves a structure by real fits."""
