"""Every constant that was tuned on data. A change here changes which model is chosen, never whether it is valid."""

# The whole-column search

#: A step that does not pay still counts this share of its likelihood ratio. That steers the
#: column towards edges which the real fit may yet keep.
UNPAID_SHARE = 0.1
#: Gains fall by the factor exp(-(first + second / n)) a tree. Every tree below an edge blurs its
#: inputs, by misfit and by noise, so strong dependence is worth most in the first trees.
TREE_DISCOUNT = 0.03, 2.0
#: Trees are built this many at first, and twice as many up to this many variables, where that is cheap.
FIRST_DEPTH, DEEP_START_VARIABLES = 16, 128
#: Their number doubles while the last quarter of them brings this share of the gain.
STILL_PAYS = 0.002
#: Unless asked to, the search builds at most one tree for this many rows: deeper ones fit chance.
#: Up to `FIRST_DEPTH`, it is one for four rows.
ROWS_PER_TREE = 6
#: A correlation from few rows gives up this many times the variance that the gaps added.
GAP_SHRINKAGE = 2.0

# Its candidates

#: For each unit of effort, two candidates are varied ``first / d²`` times, but between ``second`` and ``third`` times.
VARIATIONS = 200_000, 1, 12
#: A Gaussian vine has about this many times fewer parameters than the real fit of the same trees.
PARAMETER_SURPLUS = 1.15
#: A pair fit takes as long as if it had so many rows more.
OVERHEAD_ROWS = 700
#: For each unit of effort, this budget over ``d (n + overhead)`` candidates are fitted in full.
RACE_BUDGET = 100_000
#: With more trees than the first number, the Gaussian gain is too poor a guide to vary candidates by, and that budget
#: is so many times as large.
DEEP_TREES, DEEP_RACE = 48, 4
#: The share of further candidates, which discrete variables bring, that goes on to the next tree.
RACE_NARROWING = 0.7

# The improver, whose work is counted in pair fits

#: A unit of effort is the first number of fits, and the second for each dependent edge at the start.
BASE_FITS = 380, 0.55
#: It has the first number more for each unit of log-likelihood gained per variable, up to the second times
#: ``d / (n + overhead)``.
EARNED_FITS = 300, 520_000
#: A move must gain the first log-likelihood: less is mostly chance. After a climb that gained the second, all moves
#: are tried again.
GAIN_LEAST, RETRY_GAIN = 1.0, 5.0
#: A new move's chance grows with these powers of the dependent edges on the edge that it slides along, and of that
#: edge's gain. It falls with these of the gains on the sliding edge, and of that edge's own.
CHANCE_POWERS = 0.85, 0.22, 0.33, 0.1
#: It falls with this power of its tree's number.
CHANCE_TREE_POWER = 0.7
#: It is so many times as high where a dependent edge joins the two.
CHANCE_LIFT = 1.6
#: After a kick off a summit, a move that is this much log-likelihood behind gets no further trial.
KICK_SLACK = 3.0
#: Climbs over known ground take time and no fits. So there are at most so many a variable, times the root of an
#: effort above 1.
CLIMBS = 4
#: The work grows with this power of the effort, because a default fit spends much of its time before the moves.
EFFORT_POWER = 1.35
#: A move's trials look so many trees up, before the last one sees all.
REACHES = 1, 3, 7
#: In one cycle each trial gets ``first + second d`` fits.
CYCLE_FITS = 60, 0.6
#: Of the edges that meet in one node, each is offered so many at a time to slide along.
HUB_OFFERS = 8
#: For each node that a move breaks, about so many pairs of unchanged nodes are screened.
REPAIR_SCREENS = 4
#: Moves may fill so many trees above the last dependent one.
SPARE_TREES = 2
#: They are judged on about this many rows times the root of the effort.
MOVE_ROWS = 2_000
#: What they gain on a stand-in must be this share of the whole, over the effort, to be worth a second real fit.
REFIT_SHARE = 0.003

# Pair copulas

#: An edge is fitted when its moment statistic reaches this share of one parameter's charge.
SCREEN_SHARE = 0.6
#: Under a criterion, a fit ends with this much log-likelihood left to gain.
FIT_TOLERANCE = 1e-3
#: These two without effort.
HASTY_SCREEN_SHARE, HASTY_TOLERANCE = 1.0, 0.1
#: The weights of tail asymmetry and of joint tails in that statistic, beside 1 for the correlation.
SCREEN_SKEW, SCREEN_TAILS = 0.25, 0.75
#: Against an elliptical target, another family may still gain this share of what the correlation gains.
FAMILY_SHARE = 0.2
#: Under a criterion and below this correlation, the moments decide what is tried.
WEAK_CORRELATION = 0.3
#: In units of 1 / √n: the skew from which the wrong tail is not tried, and the excess of the
#: squares' correlation over ρ² below which Student t is not.
SKEW_CLEAR, TAILS_CLEAR = 1.5, 1.0
#: Clayton and Joe are not tried where Gumbel with the same tail is this far behind in log-likelihood.
LOPSIDED_MARGIN = 1.0
#: A family is given up when this multiple of its predicted gain, plus the margin, cannot win.
OPTIMISM, HOPE_MARGIN = 5.0, 1.0
#: That multiple for compound families and discrete edges, which start nearer to their maximum.
CLIMB_OPTIMISM = 2.0
#: Where the fit must be the host's, these go on while they are within this share of the leader.
FOLLOWING_MARGIN = 0.25

# Dependence that is not monotone, where `tll` is among the families

#: A statistic counts from this many standard deviations above its mean under independence.
SHAPE_CLEAR = 2.5
#: `tll` has at least so many degrees of freedom times √n, with its constant method and with the others.
#: Where the fit must be the host's, the lower number always holds.
SHAPE_DEGREES = 1.25, 0.8
#: With each of them it fits chance by up to this much log-likelihood.
SHAPE_OVERFIT = 0.75
#: In place of a criterion's charge, each of them has the first for prediction. The default call has the second,
#: where no other family gains the share below of what `tll` gains.
SHAPE_CHARGES, SHAPE_ALONE = (2.0, 3.0), 0.05
#: The search compares polynomials up to the degree ``first / d``, but between ``second`` and ``third``.
SHAPE_POLYNOMIALS = 3_000, 3, 7
#: It gives a pair a place in the first tree where the correlation explains less than that share of its
#: equivalent ρ² above this level.
SHAPE_EXCESS = 0.04

# Criteria

#: The mBIC's charge depends on the size of the model. The fit is repeated, at most so many times, when the
#: charge at its real size is this far from the one assumed; the loss from less is of second order.
CHARGE_SLACK, FITS_MOST = 0.8, 4
#: A charge grows by the factor ``1 + (this / n)²``.
FEW_ROWS = 12.0
#: Keeping an edge changes the inputs of later ones, and in a small vine that chance can outweigh the
#: difference between BIC and mBIC. Up to this many variables and cells, both charges are tried for either.
BOTH_CHARGES = 100, 60_000
#: An edge helps prediction from the likelihood ratio ``min(first + second √(d / n), third)``.
PREDICTIVE_CHARGE = 3.5, 1.8, 6.5

# Cross-validation

#: Each fold holds out at most this many blocks of neighbouring rows. Folds stop once they hold this many cells.
FOLDS, BLOCKS_A_FOLD, HELD_OUT_CELLS = 6, 4, 150_000
#: A row's density falls by this multiple of the squared logarithm of the spread that a shrunk matrix keeps.
SPREAD_WEIGHT = 10.0
#: Multiples of the charge above for a free fit: against independence, against the factor model, and against that on
#: trees which were searched for it.
PLAN_CHARGES = 1.0, 1.5, 3.5
#: Those trees hold this share of the shrunk matrix's information, but no more than so many edges.
DENSE_SHARE, DENSE_EDGES_MOST = 0.999, 300_000
#: The last of them are dropped while their edges hold less than this share each.
DENSE_EDGE_SHARE = 1.2e-7
#: From this weight beside the rows, the factor model first meets the sparse plan in a heat of so many trees.
HEAT_SHARE, HEAT_TREES = 0.2, 8
#: With fewer rows than this for each variable, deep trees hold much of the factor model, and its vine is not cut.
WIDE_ROWS = 2
#: From this persistence of the rows, the leading plan meets a copy that discounts them.
PERSISTENT = 1.5
#: Folds go on until they have held out so many cells: for a plan that is left alone, and for the factor model.
#: A fold with the latter can settle the plans by itself.
CELLS_LEAST, FACTOR_CELLS = 20_000, 30_000
#: A plan is out when it is this many standard errors behind, or cannot be ahead by this share of the density.
BEHIND, NEGLIGIBLE = 2.0, 0.003
#: Below this log-density for each variable, a plan with the mBIC's charge joins.
WEAK_DENSITY = 0.1
#: A fold improves its trees with the first share of the effort, unless the sparse plan is the second share behind.
FOLD_EFFORT, IMPROVEMENT_MOST = 0.4, 0.04
#: A fold stops this many trees, plus this multiple of its best depth, into the vine.
PATIENCE = 5, 1.25
#: A factor model must beat independence by this many standard errors, plus this much in log-likelihood.
#: Other plans need half of that.
CLEAR_GAIN = 2.0, 3.0
#: Gaps and steps are first drawn with this many factors, which count for this many rows a variable.
PILOT_SHRINKAGE = 5, 0.5
#: The sweeps of the sampler within discrete steps.
STEP_SWEEPS = 12
#: For each of the first trees, the multiple of the charge for a free fit on the steps themselves.
STEP_CHARGES = 1.0, 1.5, 2.0, 2.0, 2.0, 2.0
#: The final fit pools ``first`` over the table's cells of such draws, but at most ``second``.
STEP_DRAWS = 300_000, 8
