"""All of the estimator's tuning. Units are in the names, and DB2 is dB squared.

After a change here, run `tests/long/real_logs.py` and `tests/channel/test_expected_error.py`.
A change to the grid of models also needs a migration, since a snapshot has a row for each.
"""

# The filter bank (forecast.py) has one Kalman filter for each pair of a noise and a drift.

# The standard deviations of a reading. The first stands for a source with no noise at all.
NOISES_DB = (0.002, 0.08, 0.2, 0.35, 0.5, 0.7, 1.0, 1.4, 2.0, 2.8, 4.0, 6.0)
# The standard deviations of the true level's random walk, after one second.
DRIFTS_DB = (0.0, 0.03, 0.12, 0.3, 0.6, 1.1, 1.8, 2.7, 4.0, 6.0, 10.0)
MIN_DRIFT_TO_NOISE = 1 / 6  # a smaller drift cannot be told from none, so it gets no model
MAX_DRIFT_TO_NOISE = 4.0  # beyond this ratio, the model without noise does as well
SLOW_DRIFT_TO_NOISE = 2.0  # noise alone often mimics a drift under this ratio for a while

# A model's prior weight is 1, apart from these.
EXACT_STEADY_PRIOR = 50.0  # a source without noise is followed at once; one noisy reading ends that
EXACT_DRIFTING_PRIOR = 10.0  # the first changes are taken for fading, which is the safe mistake
SLOW_DRIFT_PRIOR = 3e-4  # it takes long evidence, or a steady link would be chased
HEAVY_NOISE_PRIOR = 0.02  # so that an unlucky run of ordinary noise does not count as fading
WEIGHT_FLOOR = 1e-14  # of the prior, added at each reading so that a model can come back
NEGLIGIBLE_WEIGHT = 0.3  # of the best model's. Weaker models are left out of the estimate

JUMP_CHANCE = 2e-3  # at each reading, of a step in the level; an outlier is as likely
JUMP_DB = 6.0  # the size of a typical step or outlier
JUMP_ODDS = 50.0  # at which a step is believed. A run of noise seldom reaches them
ROUNDING_DB2 = 0.06  # radios round their readings, so a repeat is weak evidence of no noise
FIRST_INTERVAL_S = 0.2  # between readings: a usual one, assumed until one is measured
MAX_INTERVAL_S = 10.0  # a longer wait is an outage, and says nothing of a source's rate
INTERVAL_READINGS = 10  # over which the filter averages the interval
SMOOTHING = 0.2  # the newest interval's share in the other running means of intervals

# The forecast (forecast.py) decides between noise and fading, and measures its own misses.

FADING_DRIFT_DB2 = 0.01  # a second. A channel that drifts faster is fading
STEADY_NOISE_DB2 = 4.0  # the most scatter of a steady channel that is put down to the radio
FADING_NOISE_DB2 = 1.0  # the same while it fades, when the two are harder to tell apart
NOISE_TOLERANCE = 1.5  # over the limit, since neighbouring models' variances differ by 2 times
NOISE_TOLERANCE_DB2 = 0.01  # added to that, so that a limit of 0 admits the model without noise
MAX_HOLD_S = 1.5  # for which a radio may repeat a reading before it measures again
HELD_CHANGE_DB = 1.0  # a repeat that moves the offset by more is news, as after a change of power
HORIZON_S = 0.09  # a prediction is scored no sooner, since a status stands for about this long
SHORT_MEMORY = 8.0  # predictions: enough to notice that a rough spell has begun
LONG_MEMORY = 150.0  # predictions: enough to remember a rare, deep fade
SHORT_MEMORY_SHARE = 0.3  # of the spread's variance, so that a rough spell widens it quickly
MAX_MISS_DB = 20.0  # a greater miss is an outage or a fault, and says no more about fading

# One hop (hop.py) and all hops together (estimates.py).

MIN_READINGS = 5  # fewer say too little to replace the link's own figures
MIN_SPREAD_DB = 0.02  # a smaller spread is reported as none, which the solver handles faster
MAX_SPREAD_DB = 30.0  # the most scatter that a link may state; it also limits the fading
MAX_OFFSET_DB = 200.0  # keeps an absurd reading within the solver's range
LAST_SECOND_S = 0.95  # takes in the readings since the last review, and none twice
STALE_INTERVALS = 2.5  # a slow source may miss one report without counting as silent
# Measured fades have heavier tails than a Gaussian. This share of one twice as wide covers them.
WIDE_SHARE = 0.02
# No real channel is steadier. On one that was, a strong link's least error would lie far from
# its greatest margin.
MIN_FADING_DB = 1.0
CHANCE_GAIN_DB = 0.5  # by which one place may look better than another even without scatter
CHANCE_GAIN_SIGMAS = 1.75  # added to that, so that scatter alone seldom undoes a move
MIN_NOISE_SHARE = 0.2  # of the noise's variance in a second's mean, which has 5 readings at most
PENALTY_WARNING_DB = 1.0  # a smaller penalty is not worth an operator's attention
OUTLIER_WARNING_S = 10.0  # for which the warning stays, so that an operator can read it

# Sensor faults (faults.py).

OUTLIER_STEP_DB = 45.0  # between two readings: more than a hill's edge or an antenna's null
OUTLIER_OFFSET_DB = 30.0  # from the model. A step that ends nearer to it is a recovery
MIN_SNR_DB = -50.0  # no receiver measures less
MAX_SNR_DB = 110.0  # no receiver measures more
OUTLIER_MEMORY_S = 10.0  # after a longer silence, a step of any size is possible
STUCK_PATH_LOSS_DB = 3.0  # a change in the model that a radio's rounding cannot hide
STUCK_CONFIRM_S = 1.0  # after that change, in case the radio is about to measure again
NOISY_DB2 = 0.3  # a radio with this much noise seldom repeats a reading
NOISE_KNOWN_READINGS = 20  # before that many, the estimate of the noise is not to be relied on
FROZEN_READINGS = 50  # equal ones in a row, which a noisy radio never gives by chance
FROZEN_S = 10.0  # and for this long, since a fast source may repeat a slow radio

# The long run (long_run.py).

SAMPLE_SPACING_S = 0.19  # faster readings are correlated and add little, so they are thinned
TRIMMED_PARTS = 5  # the top and bottom fifths are left out of the mean, to ignore outliers
FADING_LAG_S = 10.0  # samples this far apart have met different fades
MIN_FADING_PAIRS = 10  # of such samples, for a median that means something
FADING_REVIEWS = 600  # about ten minutes: the fading is averaged so that it does not move the drone

RADIO_PRIOR_DB2 = 9.0  # a radio's stated figures are usually right to about 3 dB
RADIO_DRIFT_DB2 = 0.05  # a second, for a radio's gain may change in flight
SCALE_PRIOR_VARIANCE = 0.25  # the map's loss is usually right to about a half
SCALE_DRIFT_VARIANCE = 1e-5  # a second, for the kind of ground changes slowly
MISSTATED_DB = 6.0  # two standard deviations: a radio further off was stated wrongly
MISSTATED_DRIFT_VARIANCE = 1e-3  # a second, added to the scale's to forget the first guess then
MEAN_FADING_DB2 = 9.0  # by which fading scatters the mean of a second's readings
MAP_ERROR_SHARE = 0.15  # of the map's loss, by which it errs from one place to the next
MIN_LOSS_SCALE = 0.2  # a ridge always costs something
MAX_LOSS_SCALE = 2.0  # the map's loss is cautious already

# Counted packets (losses.py).

EXCESS_DEVIANCE = 11.0  # about 3.3 standard deviations: more was lost than expected
SHORTFALL_DEVIANCE = 20.0  # about 4.5 standard deviations: a better link is believed more slowly
MIN_MISMATCH = 1.2  # lost over expected, or the reverse. Reports that fit better are not kept
MIN_LOST = 3  # packets, for any conclusion: one or two strays change nothing
MIN_LOST_FOR_PENALTY = 10  # packets: a penalty can move the drone, so it needs more evidence
MAX_PENALTY_DB = 150.0  # enough to explain a total loss on any link
MAX_BONUS_DB = 60.0  # over the model, that a lack of losses can prove when there is no SNR
DEAD_PACKETS = 20  # lost in a row, which a working link never does
DEAD_S = 2.0  # of total loss is enough too, for a link that sends few packets
OUTAGE_SEARCH_S = 3.0  # for which a total loss still raises the penalty, in case a split helps
HIDDEN_RATIO = 10.0  # a split that cuts the predicted loss by this much has hidden a penalty
RETEST_S = 3.0  # after which a hidden penalty is lifted once, since it may have been a blip
RETEST_RATIO = 4.0  # it was one, if it would have lost this many times what is then lost
CONFIRM_S = 10.0  # a penalty that has lasted this long is no blip
PATIENCE_S = 30.0  # without a loss, before a penalty is eased to see if it is still needed
MAX_PATIENCE_S = 3600.0  # the patience doubles each time that easing brings the loss back
EASING_DB_S = 0.05  # slow enough that few packets are lost before the penalty is restored
# A penalty reaches the hover point gradually, so that a floor is found out after a short flight.
MIN_PENALTY_SLEW_DB_S = 0.03  # for a light loss, whose test needs many packets
MAX_PENALTY_SLEW_DB_S = 3.0  # for a total loss; the rate is in proportion to the loss

FLOOR_MEMORY_S = 300.0  # over which old losses are forgotten
MAX_FLOOR = 0.75  # a hop that loses a greater share may be too weak for a few dB to show
FLOOR_TEST_LOST = 10  # packets lost at the higher SNR, for a verdict
FLOOR_TEST_RATIO = 3.0  # within which two rates from so few losses cannot be told apart
# The test needs a higher SNR. Heavy loss falls more slowly with the SNR than light loss does.
MIN_FLOOR_TEST_DB = 1.0  # for the lightest loss
MAX_FLOOR_TEST_DB = 3.0  # for heavy loss
FLOOR_TEST_SLOPE_DB = 20.0  # times the share that is lost, in between

MIN_DIP_LOSSES = 3.0  # packets that a real dip must cost, for their absence to mean anything
DIP_CONTRAST = 10.0  # a dip must stand out by this factor, and is noise if it costs so much less
REAL_DIP_RATIO = 3.0  # a dip is real if its losses come within this factor of the prediction
DIP_VOTES = 3  # the lead by which dips are taken for noise, or for fading
MAX_DIP_VOTES = 6  # so that the verdict can still change
PROVEN_NOISE_DB2 = 100.0  # more than any model's: all scatter is then put down to the radio

# The alarm (quality.py).

HYSTERESIS_DB = 0.5  # of margin, so that a link at its target does not toggle the alarm
RECOVERY_S = 3.0  # above the hysteresis: longer than the gaps within a bad spell
MARGINAL_RECOVERY_S = 30.0  # above 0 dB, so that a link that only just meets its target recovers
