"""Draws from a vine given conditions on any of its variables. `docs/method.md` explains the method.

`cases` reads the conditions, and `order` puts the given variables early. `evaluator` and `target` make the conditional
density. `chains` samples it by `dynamics`, `tempering` starts them, `burn_in` tests them, and `modes` looks for
what they missed. `sampler` runs all that within the `budget`. `boxes` integrates the density over intervals.
"""
