"""The tuned constants of the sparse trainer, in the order of training/README.md.

Code reads each as `tuning.NAME` when it runs, so that `benchmarks/heuristics.py` can turn a
heuristic off and measure what it earns. Numerical guards stand beside their code.

x and the target are standardised. A *cost* is the least that a change must take off the summed
loss, in units of the noise variance: it stands for chance. A *price* is a share of the whole loss
that it must take off besides: it stands for the reader's effort, which more rows do not lessen.
"""

# Inputs

FENCE_REACH = 0.05  # values are clipped this share of the bulk's span beyond it
# But a tail no longer than a normal one's is given room, up to this share of the range.
NORMAL_TAIL_DEVIATIONS, NORMAL_TAIL_ROOM = 4.0, 0.2
INPUT_SKEW_FOR_LOG = 1.0
# An input is left raw where a linear fit on so many rows, given it both ways, prefers that by this
# factor and by so many standard errors. All are, if that fit leaves less than this share.
RAW_INPUT_ROWS, RAW_INPUT_PREFERENCE, RAW_INPUT_STANDARD_ERRORS = 5000, 3.0, 4.0
EXACT_FIT_SHARE = 1e-3

# The loss and the link

# The weight of the rules' disagreement in the loss.
LOCALITY, LOCALITY_FOR_CLASSES = 0.05, 0.12
# So many rows, and this share of them, at the target's very end make that end a bound.
PILE_ROWS, PILE_SHARE = 5, 0.02
TARGET_SKEW_FOR_LOG = 0.7
VARIANCE_POWER = 0.5  # under the log link, the variance rises as the mean to this power
VARIANCE_OF_LOG_ODDS = 16.0  # against that of a standardised target
# A second-order estimate falls well short of what the log loss will gain, so costs are lower.
COST_FOR_CLASSES = 0.5
# A share of the log loss is a larger error than the same share of the squares, so prices are lower.
PRICE_FOR_CLASSES = 0.4
# Most of the deviance of claims is chance, and a price list is read for its small effects too.
PRICE_FOR_DEVIANCE = 0.1
# In rows of large exposure, the local noise is mostly what a term would explain. So much counts.
LOCAL_NOISE_FOR_DEVIANCE = 0.25
# Where claims are rare, one row says little. Samples grow by this times the squared coefficient of
# variation, up to so many times.
ROWS_FOR_VARIATION, MOST_SAMPLE_GROWTH = 2.0, 10.0

# The knots of a curve

MAX_KNOTS, ROWS_FOR_A_KNOT, KNOT_SAMPLE_ROWS = 32, 12, 4000
# A wide table has so many knots for each row in all, and at least so many for each input.
KNOTS_FOR_A_ROW, KNOTS_IF_WIDE = 10, 8
MAX_BASIS_CELLS = 40_000_000  # rows × cosines
# Knots are this share of the bulk's span apart, or a curve would learn the quirks of single values.
# On a long table the share is that of so many rows.
KNOT_GAP, KNOT_GAP_ROWS = 0.015, 35
EVEN_KNOT_SHARE = 0.25  # the others follow the rows, which would leave long tails without any
EVEN_KNOT_SHARE_IF_SMOOTH = 0.7  # or a few cosines could still rise steeply where rows are dense

# The smoothness of a curve, by empirical Bayes

EVIDENCE_ROWS = 1500
N_PRIOR_SCALES, LARGEST_PRIOR = 14, 10.0
# The variance of cosine j falls as j to one of these powers: for a curve with corners, or without.
PRIOR_DECAYS = (2.0, 4.0)
# Before any group of columns is seen, so many count as null, and so many as active.
NULL_PSEUDOCOUNT, ACTIVE_PSEUDOCOUNT = 1.0, 1.0
# A column is left out if its prior variance is less than this share of its estimate's.
NEGLIGIBLE_PRIOR = 0.5
MAX_COSINES, COSINES_FOR_A_ROW = 500, 0.3  # in use
MAX_SOFTMAX_COLUMNS = 1000  # in use by all the heads together
# Each group is judged given the others, so groups that stand in for each other would all go at
# once, and all come back. Once there are rules, a prior keeps this share of its logarithm.
PRIOR_MOMENTUM = 0.7
# So it does from the start in a wide table, and for classes. Slopes that are each too weak to
# detect may add up to much there, so fewer are left out.
WIDE_COLUMNS_FOR_A_ROW, NEGLIGIBLE_PRIOR_IF_WIDE = 0.18, 0.02
# In a classifier's fit that keeps all its slopes: their prior at the start, and its least.
FIRST_SLOPE_PRIOR, KEPT_SLOPE_PRIOR = 1.0, 1.0
STEP_COST, MAX_STEPS = 16.0, 12  # of a curve that the user says has steps
SMOOTH_COSINES = 5  # of a curve that the user calls smooth

# Which inputs matter

# An input stays if it gains this, and so much for each further degree of freedom.
INPUT_COST, FREEDOM_COST = 7.0, 1.5
# Those that go may together gain that for one input, and this for each degree of freedom.
# Otherwise these shares of the costs are tried.
JOINT_COST, INPUT_COST_SHARES = 1.5, (1.0, 0.6, 0.35)
# Of a slope or a curve of an input that stays. Then for each degree of freedom: its further cost,
# and the numbers that it is expected to print.
SHARED_COST, SHARED_FREEDOM_COST, NUMBERS_FOR_A_FREEDOM = 1.0, 0.5, 2.0

# An epoch

INTERCEPT_PRIOR, SLOPE_PRIOR, CONDITION_PRIOR = 10.0, 0.1, 10.0  # variances
# The last two grow by this share of the weight's own square, which gives them heavy tails: a weak
# slope is shrunk and a weak condition softened, but strong evidence can make either steep.
PRIOR_TAIL = 0.5
CONDITION_RIDGE = 0.3  # added to the Hessian of a condition's weights, to shorten its steps
STEP_LENGTHS = (1.0, 1.0, 0.5, 0.2)  # each is tried with more damping than the last
DAMPING_UP, DAMPING_DOWN, LEAST_DAMPING = 8.0, 4.0, 1e-4
COARSE_COSINES = 2  # only these move while terms are selected, which is several times as quick
MONOTONE_PENALTY = 1e3  # on a slope of the wrong sign, relative to that slope's precision

# Selecting terms: a branch's slopes and curves, and a condition's inputs

TERM_COST, SELECTION_COST = 3.0, 1.5  # the second is times the logarithm of the number of inputs
NEW_INPUT_COST = 6.0  # more, for an input that the model does not use yet
CURVE_COST = 6.0  # more for a curve than for a slope
SUM_COST, SUM_PRICE = 12.0, 0.006  # of a second input in a condition
SUMMAND_PRICE = 0.0015  # of each after that
NUMBER_PRICE = 0.0003  # of each number that a term adds to the printed rules
# A curve is expected to print at least so many, and so many for each of its cosines.
NUMBERS_IN_A_CURVE, POINTS_FOR_A_COSINE = 4, 0.3
LEAST_LOCAL_NOISE = 0.5  # costs follow the noise where a term acts, down to this share of the usual
# A term is tried if it promises this share of its cost. Its exact gain is often above the estimate.
ENTRY_SHARE = 0.4
SUM_ENTRY_SHARE = 0.1  # the curves have taken up most of what a sum would gain at first
NEW_SLOPES, NEW_CURVES = 2, 4  # in one epoch: for each branch, and for them all
CURVE_CANDIDATES = 8  # the inputs that are tried for a new curve
# It starts with so many cosines, and with up to so many if the shared curve has them.
LEAST_FIRST_COSINES, FIRST_COSINES = 4, 10

# Splitting a rule

SPLIT_ROWS, QUANTILE_ROWS = 3000, 200  # of one rule
SPLIT_QUANTILES = (0.04, 0.12, 0.25, 0.37, 0.5, 0.63, 0.75, 0.88, 0.96)
LEAST_LEAF_ROWS = 10  # on each side of a new condition
SPLIT_COST = 11.0  # what the best of many splits gains by chance
# So many inputs may have other slopes in each half, and the best so many count toward the gain.
SLOPE_CANDIDATES, SLOPES_COUNTED = 12, 2
# They may also differ in the first cosines of each candidate, and in the largest of all the others.
SPLIT_COSINES, FINE_COSINES = 2, 10
CURVE_SHARE = 0.8  # so much counts of what they gain by that, since slopes are plainer
CATEGORY_SLOPES = 2  # categories are also sorted by their slopes on so many of the candidates
SPLIT_FINALISTS = 3  # hard cuts, which are then tried with each fade
FADES = (0.07, 0.2, 0.6)  # in standard deviations of the input among the rule's rows
SHARPNESS_COST = 3.0  # times the logarithm of 1 / the fade
HEADS_SEARCHED = 3  # in each rule: those of the classes that it predicts worst
# An input that matters all along its range is credited this share of what further splits promise.
LOOKAHEAD = 0.7
# A new condition is diagonal only if that leaves less than this share of what a straight one does.
DIAGONAL_SHARE, DIAGONAL_COST = 0.75, 6.0
# Where a number's bound matters for some categories only, the rules read better if those are
# split first. They are, if that gains this share as much.
CATEGORY_SHARE = 0.75

# Sharp steps

# Jumps are sought in rules with this share of the rows, and so many. Any row could be the place.
JUMP_SHARE, JUMP_ROWS, JUMP_COST = 0.15, 40, 25.0
REPLACED_SHARE = 0.85  # of a branch's rows: where steps must stand in for a curve, if it is to go
# The errors on each side of a place are compared over this share of the rows, or so many if more.
WINDOW_SHARE, WINDOW_ROWS = 1 / 64, 6
# A bound may be made hard if no more than this share of the rows lies within its fade. The nearest
# so many rows decide where. It then learns no more.
FADING_SHARE, NEAR_ROWS, HARD_BOUND_COST = 0.03, 300, 8.0
LEAST_WHOLE_FADE = 0.75  # on whole numbers, a shorter one becomes hard
ROUND_BOUND_COST = 2.0  # what a hard bound may lose by being a rounder number
LAST_FADING_SHARE, FADE_COST = 0.1, 2.0  # at the end, it is the fade that must earn its place
# Thresholds are sought in the labels of so many rows of a rule, while there are so few rules.
THRESHOLD_ROWS, MAX_THRESHOLD_RULES = 6000, 8
RULES_WITHOUT_THRESHOLDS = 2  # with more rules than this, they are sought only if one has paid
WIDE_WINDOW_SHARE = 1 / 16  # a class is noisier than an amount, so a wider window is tried too
# A rise that is spread over a wide window has less than this share of itself in a narrow one.
SUDDENNESS = 0.6

# Growth and pruning

RULE_COUNTS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)
OVERGROWTH = 1.5  # rules are split until there are this many times as many as are kept
FIRST_EPOCHS, REFITTING_EPOCHS = 5, 2  # of the curves alone, and after a change of the rules
SETTLED_SHARE = 0.01  # the last of those is spared if the one before took less off the loss
# While an epoch takes this share off the loss, and that of so many rows, more are run. That is
# rare on a noisy table, and is what lets a bound become as sharp as the rows have it.
PROGRESS_SHARE, PROGRESS_ROWS, MAX_EXTRA_EPOCHS = 0.03, 3.0, 12
# On a longer table they are slow, and sharpen bounds too early, unless some bound has proved hard.
LONG_ROWS = 2500
PRUNING_ROWS, PRUNED_AT_ONCE = 3000, 4
RULE_COST, RULE_PRICE = 16.0, 0.004  # the first is about what a rule gains by chance
# Among so few rules, one that gains less than so many times that is judged by a whole refit.
DOUBTFUL_RULES, DOUBTFUL_GAIN = 4, 8.0
GROWTH_ROWS, STREAMING_EPOCHS = 50_000, 2  # any further rows only refine the numbers
MEMBER_SHARE = 0.8  # of the rows, for each network of an ensemble

# Making the curves plain

CORNER_COST, CORNER_PRICE = 1.0, 0.001
TURN_COST, TURN_PRICE = 10.0, 0.005  # of a change from rising to falling, or back
# A curve with more turns than this zigzags. Its corners and turns cost so many times as much.
PLAIN_TURNS, ZIGZAG_COST = 2, 4.0
# A price list has a factor for each of so few values, which are often codes. A turn costs less.
FEW_LEVELS, LEVEL_TURN_COST = 10, 2.0
# Of an effect that differs between rules. The price is for each of its numbers.
OWN_EFFECT_COST, OWN_EFFECT_PRICE = 2.0, 0.0007
CONSTANT_EFFECT_COST = 0.5  # a rule keeps an own effect only if it varies by more among its rows
OWN_INPUT_PRICE = 0.003  # of an input that is not among the shared curves
# This share of the weight is spread evenly over the knots, so that the thin ends keep their shape.
EVEN_CORNER_SHARE = 0.05
LEAST_ROW_WEIGHT = 0.2  # as a share of the mean
REFIT_RIDGE = 0.003
FAR_CEILING = 0.5  # a curve goes on rising if its input may pass its end by this share of its span

# Rounding

# A number may move a prediction by this share of the model's error, or by its standard error.
ROUNDING_SHARE = 0.015
LARGEST_RELATIVE_ERROR = 0.35  # of a count or an amount: no more of its error counts for that
MAX_ROUNDING_OF_Z = 0.15
FADE_ROUNDING_SHARE = 0.2
# A condition's numbers move by so many standard errors to be round, and by so many to be a ratio.
ROUNDING_STANDARD_ERRORS, RATIO_STANDARD_ERRORS = 1.5, 2.5
MAX_WEIGHT_ROUNDING = 0.15  # of the weight
LEAST_THRESHOLD_ROUNDING, MAX_THRESHOLD_ROUNDING = 0.1, 0.5  # of the fade

# Choosing a model on held-out rows

# Folds are added until they hold so many rows, and so many outside the commonest class.
VALIDATION_ROWS, MINORITY_ROWS = 800, 200
AUTO_RULES, AUTO_RULES_IN_ENSEMBLE, ROWS_FOR_A_RULE = 16, 32, 15
AUTO_CONSEQUENTS = 160  # rules × classes
# Twice the rules must take this share off the loss, and gain more than noise would.
DOUBLING_GAIN, DOUBLING_STANDARD_ERRORS = 0.006, 0.3
DOUBLING_GAIN_FOR_DEVIANCE = 0.001
CHOICE_LOSS_QUANTILE = 0.998  # no row counts for more in that choice
FIRST_RULE_STANDARD_ERRORS = 0.5  # by which any rules must beat the curves alone
# Growth stops after so many rule counts that fail that. Some shapes gain nothing from two rules or
# three, and much from four.
PATIENCE = 3
# The log link is taken if its curves leave clearly less of the squared error than the identity's.
LOG_GAIN, LOG_STANDARD_ERRORS = 0.08, 1.0
LARGEST_LOSS_QUANTILE = 0.99  # no row counts for more, or a few in a long tail would decide
# A small gain is often that of curves which mimic what a rule or two would show more plainly. So on
# a table of few cells, where that is cheap, it must also lead once both have a few rules.
FEW_CELLS, LATER_LOG_STAGES, LATER_LOG_GAIN = 20_000, 3, 0.04
# A classifier keeps a slope for every input if that takes this share off the log loss.
KEPT_GAIN, KEPT_STANDARD_ERRORS = 0.01, 0.5
# With no more folds than this, the final fit goes on from the first fold's. Otherwise the table is
# small, and it is grown afresh.
WARM_START_FOLDS = 2
# A rule is looked for in at least so many trial fits. Those grown only for that have so many rows.
TRIAL_FITS, TRIAL_ROWS = 3, 2000

# Series: the baseline

# A value beyond the first number of usual deviations is a spike, and counts as the second.
SPIKE_SIZE, HELD_SIZE = 7.0, 2.0
# The levels start afresh once the mean of so many steps moves by so many times its usual change.
SHIFT_STEPS, SHIFT_SIZE = 7, 7.0
OUTAGE_SHARE = 0.3  # a brief run of zeros is skipped where a smaller share has been 0 before
YEARS_FOR_A_SEASON = 1.5  # of days
TREND_DAMPING = 0.98  # for each step ahead
VOLATILITY_MEMORY = 24
EARLIER_YEARS = 4
# The baseline is chosen on so many values, and so many forecasts of them.
SEARCHED_CELLS, SEARCHED_CASES = 20_000, 4000
# A change from the usual choice must take this share off the error, divided by √(values).
SEARCH_GAIN = 0.15
EFFECT_COST, EFFECT_MEMORY = 4.0, 10  # the first is for each of an effect's numbers

# Series: the rules

SERIES_ROWS, ROWS_FOR_A_VALUE = 6000, 4
SERIES_RULES = 4  # the most that `auto` tries. Rows that share a value make more look worthwhile
# Rules must take this share off the error, divided by √(held-out rows), while those are few.
SERIES_RULES_GAIN = 1.5
HUBER_SIZE = 1.0  # times the median error
MANY_ZEROS = 0.2
# The backtest holds out this share of the steps, or two horizons up to the second share.
BACKTEST_SHARE, MOST_BACKTEST_SHARE, BACKTEST_CASES = 0.2, 0.35, 20_000
