"""The thresholds by which mfcast judges data and forecasts, each with its reason.

"Sds" are robust standard deviations, taken from the interquartile range of the training window.
A kind's own priors stand beside its equations instead.
"""

# Profiles

# Below this many values the quartiles say nothing, so no value counts as an outlier.
FEWEST_FOR_A_SPREAD = 12
# Beyond this share of tied values, as with strike days, the quartiles understate the spread.
MANY_TIES = 0.25
# Few growth rates reach this first autocorrelation, and nearly all levels exceed it.
PERSISTENT = 0.65
# n (1 - autocorrelation) stays below this in 95% of random walks (Dickey and Fuller).
UNIT_ROOT = 14.0
# A series has a floor at zero if chance would have put this many of its values below it.
# A normal series then has none there once in a hundred times.
FLOOR_EVIDENCE = 4.6
# An indicator is tried at leads of up to a year, or of this many of its periods if that is less.
LONGEST_LEAD = 12
# The best of m useless candidates has a squared t-statistic near 2 log m, and exceeds that by this
# much in about one search in a thousand.
RELATION_EVIDENCE = 10.0

# Seasons

# A series has seasons at this p-value. It is low because noise in levels inflates the statistic.
SEASONAL_PVALUE = 5e-4
# They must also explain this share of the variance of its changes, which the traces that
# an office's adjustment leaves behind do not.
SEASONAL_SHARE = 0.2
# A calendar effect alone must explain this share, since a few cold winters can mimic a weak one.
CALENDAR_SHARE = 0.45
# A change of this many sds is a shock to the level, and says nothing about the seasons.
SEASONAL_SHOCK = 3.0
# Half a year whose changes have this multiple of their usual variance counts for that much less.
TURBULENT = 3.0
# The squared t-statistics that keep a calendar effect. The more candidates of its kind there are,
# the higher it is, since a few would pass a low one by chance.
WORKING_DAY_EFFECT, WEEKDAY_EFFECT, EASTER_EFFECT, HOLIDAY_EFFECT = 3.0, 6.0, 8.0, 12.0
# Without `data.holidays`, a lunar feast must be plain, since most countries do not keep it.
UNSTATED_HOLIDAY = 16.0

# Flawed data

# A growth rate in percent is typically below this, and a quantity above it.
LARGEST_RATE = 25.0
# A quantity trends if its logarithm correlates this closely with time, or is this persistent.
STEADY_TREND, WANDERING = 0.9, 0.985
# A target's unit is the question itself, so its trend must outlast a business cycle.
YEARS_OF_A_TARGETS_TREND = 7
# Repeats that are less likely than this were carried forward. A panel holds thousands of values.
CHANCE_REPEAT = 1e-4
# A series that has stayed above this share of its median does not reach zero in one step.
NEAR_ZERO = 0.2
# A change of base is this many sds, this multiple of any other change, and this large in logs.
# The last keeps out a rise in a sales tax, which moves prices by 2% or 3%.
BASE_CHANGE, TIMES_THE_NEXT, SMALLEST_BASE_CHANGE = 12.0, 2.5, 0.04
# Among more series than this, a predictor's new base stops no run. Models do without that change.
FEW_SERIES = 40
# A newest value that has lost more than this share may be the sum of an unfinished period.
UNFINISHED = 1 / 3
# Another series vouches for a jump if it moves by this many sds at about the same time.
SHARED_JUMP = 5.0

# Anomalies

# The default of `sample.outlier_sds`. Ordinary recessions stay inside it, and slips do not.
FAR_OUT = 8.0
# `rank` leaves out outcomes from this many sds on. One such period would outweigh nine years of
# ordinary quarters, and so decide the order alone.
FAR_OUT_IN_A_RANKING = 6.0
# Slips are independent, so a jump in this share of the predictors, and at least two, is real.
CRISIS_SHARE = 0.1
# Spending can surge by up to this share, and this multiple of `outlier_sds`, as stimulus payments
# made it do in 2021. A slipped decimal point and most changes of base go further.
LARGEST_SURGE, SURGE_REACH = 0.06, 3.0
# A value within this many sds is ordinary.
CALM = 3.0
# Series that correlate this closely measure the same thing, so each can vouch for the other.
CLOSE_PEER = 0.8
# Clipping gets a warning if it moves the headline by this share of its sd.
WORTH_A_WARNING = 0.25
# One slope explains an event if it leaves less than this many of the target's sds.
EVENT_RESIDUAL = 4.0
# That slope needs this t-statistic without its largest episode, which may be a coincidence.
EVENT_EVIDENCE = 3.0
# Far-out outcomes in this many different years are what the target does. The financial crisis and
# the pandemic make four.
YEARS_WITH_SPIKES = 5
# Indicators that leave less than this share of the target's variance are its parts, not its signs.
IDENTITY = 0.1
# A joint edge takes a surprise beyond this many sds for noise, unless other series share it.
LONE_MOVE = 4.0
# Such a surprise, or an assumed one, moves only series that follow it with this t-statistic in calm
# times. Times fifteen sds, a correlation that is chance, or rests on one crisis, would be a boom.
LINK_EVIDENCE = 3.0
# The t-statistic at which a target moves with its number of weeks. It is high because changes in
# that number are autocorrelated.
WEEK_COUNT_EVIDENCE = 8.0
# Two vintages are on different bases if their levels differ throughout by this share or more.
# Ordinary revisions are smaller, or uneven.
NEW_BASE = 0.02

# Forecasts and their ranges

# A nowcast is of the period under way, or of the one before if that is not yet published.
NOWCAST_STEPS = 2
# A model extrapolates from a value that is both this many sds out and this multiple of the record.
OUTSIDE_THE_SAMPLE, BEYOND_THE_RECORD = 6.0, 1.5
# This share of an extrapolated move joins the sd, since slopes from calm times may not hold.
EXTRAPOLATION_DOUBT = 0.7
# No series counts for more sds than this, so that one wild series does not decide the width.
LARGEST_EXCESS = 40.0
# A past error counts for at most this many sds, so that one crisis does not widen ranges for years.
LARGEST_PAST_ERROR = 3.0
# Periods that are left out of estimation count as such errors far ahead, up to this share of all.
MOST_IN_CRISIS = 0.05
# A model's own spread is worth this many past errors, which keeps short records from rescaling it.
PRIOR_ERRORS = 4.0
# The weight of a period's surprise, relative to the next one's, in the target's recent volatility.
SURPRISE_MEMORY = 0.9
# With fewer years of errors than this, no season counts as harder to forecast than another.
YEARS_OF_ERRORS = 3
# A forecast is absurd this many times the target's whole range beyond that range.
ABSURD = 5.0
# A range says less than the target's history does if its sd is this multiple of the history's.
USELESS = 3.0

# What users type

# An assumed value this many sds out is more likely in the wrong unit than meant.
ASSUMPTION_FAR_OUT = 10.0
# A judgement of this many sds is more likely in the wrong unit than meant.
JUDGEMENT_FAR_OUT = 5.0
# The target's own lags are never clipped, so a lone newest value this many sds out is refused.
START_FAR_OUT = 20.0

# One series in several forms

# A growth rate or an adjusted copy misses its origin by less than this share of its own variation.
# That leaves room for rounding, while an aggregate and its largest part differ by more.
SAME_FORM = 0.15
# Seasons have at least this correlation with the year before; moving holidays keep it well below 1.
SEASONS_REPEAT = 0.5
# Fewer shared values than this could match by chance.
FEWEST_TO_MATCH = 8
