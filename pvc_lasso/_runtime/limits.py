"""Numbers that pyvinecopulib fixes. Each family's bounds are in its own file."""

#: The host moves every copula value at least this far from 0 and 1.
U_MARGIN = 1e-10
#: The normal score of ``1 - U_MARGIN``.
Z_LIMIT = 6.361340902404056
#: The host leaves an edge independent that has this many rows or fewer.
TOO_FEW_ROWS = 10
#: It searches a one-parameter family within this distance of the sample's τ, and searches again
#: without that limit when the log-likelihood ends below the second number.
TAU_WINDOW, RETRY_BELOW = 0.1, -0.1
#: Its preselection drops the rotation with the wrong tail beyond this asymmetry.
TAIL_ASYMMETRY = 0.05
#: It evaluates a discrete variable's interval of at most this width at its middle, like a continuous value.
NARROW_INTERVAL = 5e-5
#: Its pair copulas take about 1.6 kB each, so a cross-validated vine has no more, unless `trunc_lvl` asks for them.
DENSE_EDGES_MOST = 300_000
