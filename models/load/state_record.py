"""The part of a model's memory whose size does not depend on the meter's interval."""

import numpy as np

from metercast.models.core.floats import SAMPLE_SIZE
from metercast.models.core.level_grid import LEVELS

ANALOG_DAYS = SAMPLE_SIZE  # how far back the kernel expert looks
COLUMNS = ANALOG_DAYS + 4  # days of history; an analog is compared by the days before it
BLOCKS = 8  # parts of a day in a weather curve

# What depends on the lead is learned at a few leads, the knots. KNOTS of them lie between one step
# and one day. The far knots are the 2nd, 4th, ... day of a forecast that starts at midnight.
KNOTS = 7
FAR_DAYS = np.array([2, 4, 8, 16, 35])
FAR_KNOTS = len(FAR_DAYS)
FURTHEST_DAY = int(FAR_DAYS[-1])
FAR_SLOTS = 4  # times of day at which the far knots are scored

# A lane holds the blend and the calibration of one kind of forecast. There is one for each near
# knot, one for the daily peak, and two for each far knot: without and with a weather forecast.
PEAK_LANE = KNOTS
FAR_LANE = PEAK_LANE + 1
FAR_WEATHER_LANE = FAR_LANE + FAR_KNOTS
LANES = FAR_WEATHER_LANE + FAR_KNOTS
MIXES = 6  # shares of an expert, from 0 to 1, whose losses are tracked

BASELINE_TERMS = 7
CORRECTION_TERMS = 13
FILTER_STATES = 9  # of the weekly profile: the level, seven weekdays and the holiday effect

# What is kept of each recent midnight, so that its forecasts can be scored weeks later.
PAST_PROFILE, PAST_WEATHER, PAST_CORRECTION, PAST_SCALE, PAST_ANOMALY, PAST_LASTING = range(6)
_PAST_PARTS = PAST_LASTING + 1


def triangle(terms: int) -> int:
    """Return the number of moments of a regression on so many terms."""
    return (terms + 1) * (terms + 2) // 2


STATE = np.dtype(
    [
        ("period", "i8"),  # intervals a day
        ("without", "i8"),  # the parts that are switched off; see layout.py
        ("readings", "i8"),  # learned so far
        ("days", "i8"),  # closed days that had readings
        ("today", "i8"),  # the open day, held in column 0 of the history
        ("last", "i8"),  # position of the newest reading
        ("last_value", "f8"),
        ("scale", "f8"),  # running mean of |value|
        ("largest", "f8"),  # |value|
        ("suspect", "f8"),  # the last |value| refused as absurd
        ("suspect_at", "i8"),
        ("ever_negative", "i8"),
        ("ever_censored", "i8"),
        ("last_censored_day", "i8"),
        ("survival", "f8", (3, 32)),  # Kaplan-Meier state
        # Smoothed weather at the start of today, or NaN if it is unknown
        ("fast_temperature", "f4"),  # over hours
        ("slow_temperature", "f4"),  # over most of a day
        ("spell_temperature", "f4"),  # over some days
        ("recent_irradiance", "f4"),  # over hours
        # What the kernel expert needs to know of the weather and the calendar
        ("outlook_share", "f4"),  # of recent readings whose temperature was known ahead
        ("sensitivity", "f4"),  # change of load per °C, in units of its unexplained spread
        ("weekday_gaps", "f4", (7, 7)),  # difference between two weekdays, in the same units
        ("curves", "f4", (BLOCKS, COLUMNS)),  # smoothed temperature [part of day, age]
        ("sun_curves", "u1", (BLOCKS, COLUMNS)),  # irradiance, coded by costs.py; 0 is unknown
        # The linear expert
        ("filter_covariance", "f4", (FILTER_STATES, FILTER_STATES)),
        ("baseline_moments", "f4", (triangle(BASELINE_TERMS), 1)),
        ("baseline_slopes", "f4", (BASELINE_TERMS, 1)),  # as differences from their priors
        ("correction_moments", "f4", (triangle(CORRECTION_TERMS), KNOTS)),
        ("correction", "f4", (CORRECTION_TERMS, KNOTS)),
        ("standard_quantiles", "f4", (KNOTS, LEVELS)),
        ("error_growth", "f4", LANES),  # a far lane's error, over the error a day ahead
        # The long memory
        ("arrivals", "i8"),  # days that have entered its sums: the i of the recursive weight
        ("growth", "f4"),  # the present load over the remembered one
        ("growth_days", "f4"),  # how many days of evidence that rests on
        # Recent midnights, by age
        ("midnights", "f4", (FURTHEST_DAY, _PAST_PARTS, FAR_SLOTS)),
        ("past_growth", "f4", FURTHEST_DAY),
        ("past_widening", "f4", (2, int(FAR_DAYS.sum()))),  # for each far lane, a ring of its days
        # Changes of regime
        ("usual_surprise", "f4"),  # mean |log(a day's load / its baseline)|
        ("surprising_days", "i4"),  # in a row; negative if the load was too low
        ("change_day", "i8"),  # the first day of the present regime, or 0
        ("day_levels", "f4", COLUMNS),  # mean |value|, by age
        ("regime_factors", "f4", COLUMNS),  # the present regime's level over that day's regime's
        ("regime_starts", "u1", COLUMNS),
        # The blend, a row for each lane
        ("losses", "f4", (LANES, MIXES)),  # of each share of the linear expert
        ("samples", "f4", LANES),
        ("linear_share", "f4", LANES),
        ("memory_losses", "f4", (LANES, MIXES)),  # of each share of the long memory
        ("memory_samples", "f4", LANES),
        ("memory_share", "f4", LANES),
        ("level_shifts", "f4", (LANES, LEVELS)),  # in logits
        ("widening", "f4", LANES),  # log of a factor on the logits
        # Daily peaks, by age
        ("peaks", "f4", COLUMNS),
        ("peak_guides", "f4", COLUMNS),  # the linear expert's peak, as seen from midnight
        ("peak_seen", "f4", COLUMNS),  # share of the day that had readings
        ("peak_censored", "u1", COLUMNS),
    ],
    align=True,
)
