"""What a model does once a day: it scores itself on the day that has ended, then learns from it."""

import numpy as np

from metercast.models.compiling.arrays import move, scratch, view
from metercast.models.compiling.jit import inner
from metercast.models.core.floats import F, fill, mean
from metercast.models.core.level_grid import LEVELS
from metercast.models.core.survival import km_decay
from metercast.models.load import (
    after_change,
    baseline,
    blend,
    costs,
    linear_expert,
    long_memory,
    memory_expert,
    peak,
    regime,
    self_scoring,
    shares,
)
from metercast.models.load.blend import EXPERTS, MEMORY
from metercast.models.load.layout import (
    BASELINE_DAYS,
    BASELINES,
    EXPECTED,
    EXPECTED_IRRADIANCE,
    OBSERVED_IRRADIANCE,
    YESTERDAY_BY_WEATHER,
    Model,
)
from metercast.models.load.state_record import PEAK_LANE
from metercast.models.load.timeline import (
    BASELINE,
    BY_WEATHER,
    FAST,
    IRRADIANCE,
    OUTLOOK,
    RECENT_IRRADIANCE,
    SLOW,
    SPELL,
    VALUE,
    Timeline,
    day_row,
    new_timeline,
)

SURVIVAL_DECAY = 0.99  # a day
_WHOLE_DAY = 0.9  # share of readings that a day needs for its peak to be scored


@inner
def close_day(model: Model, work: np.ndarray) -> None:
    """Learn from today, if it had readings, and open the next day."""
    state, period = model.state, model.state.period
    line = new_timeline(model, state.today * period, work)
    linear_expert.lay_out(model, line, (state.today - 1) * period, (state.today + 1) * period - 1)
    memory_expert.lay_out(model, line)
    self_scoring.record_midnight(model, line)
    if not np.isnan(mean(line.rows[VALUE, line.today :])):
        _score_today(model, line)
        _learn_today(model, line)
    regime.update_long_memory(model)
    long_memory.remember(model, long_memory.DELAY, line.day)
    _keep_weather(model, line)
    move(model.slots[BASELINES : BASELINES + BASELINE_DAYS], line.rows[BASELINE, period:])
    _age_history(model)
    state.today += 1


@inner
def _score_today(model: Model, line: Timeline) -> None:
    state, experts = model.state, scratch((EXPERTS, LEVELS), F)
    has_sun = not np.isnan(mean(day_row(line, IRRADIANCE, line.today)))
    fill(line.rows[OUTLOOK], 0)  # the replays have their temperatures, so they need no allowance
    if state.days >= 2:
        self_scoring.score_near_leads(model, line)
        self_scoring.score_far_leads(model, line, has_sun or state.outlook_share > 0.1)
    guide = peak.guide_of(model, line, state.today * state.period - 1, state.today)
    predicted = peak.predict(
        model, line, state.today * state.period - 1, state.today, guide, experts
    )
    peak.record_today(model, line, guide)
    if predicted and state.peak_seen[0] >= _WHOLE_DAY:
        fill(experts[MEMORY], np.nan)
        blend.score(state, PEAK_LANE, experts, state.peaks[0], state.peak_censored[0] != 0)


@inner
def _learn_today(model: Model, line: Timeline) -> None:
    state = model.state
    memory_expert.learn_day(model, line)
    linear_expert.learn_day(model, line)
    regime.learn_day(model, line)
    baseline.refresh_profile(model, line)
    memory_expert.refresh_within_hour(model)
    shares.update(state)
    after_change.hold_back_shares(state)
    _forget_extremes(model, line)
    state.days += 1


@inner
def _forget_extremes(model: Model, line: Timeline) -> None:
    """An absurd reading in a meter's first day passes for real. Ten days on, the scale lets go."""
    state, values = model.state, line.rows[VALUE]
    for i in range(len(values)):
        values[i] = abs(values[i])
    recent = mean(values)
    if recent > 0:
        state.scale = min(state.scale, 100 * recent)


@inner
def _keep_weather(model: Model, line: Timeline) -> None:
    state, rows = model.state, line.rows
    costs.record_curves(model, line)
    move(model.slots[YESTERDAY_BY_WEATHER], rows[BY_WEATHER, line.today :])
    state.fast_temperature, state.slow_temperature = rows[FAST, -1], rows[SLOW, -1]
    state.spell_temperature, state.recent_irradiance = rows[SPELL, -1], rows[RECENT_IRRADIANCE, -1]
    for row in (EXPECTED, EXPECTED_IRRADIANCE, OBSERVED_IRRADIANCE):
        fill(model.slots[row], np.nan)


@inner
def _age_history(model: Model) -> None:
    """Make every table by age one day older."""
    state = model.state
    _age_rows(model.values, np.nan)
    _age_rows(model.censored, 0)
    _age_rows(state.curves[:], np.nan)
    _age_rows(state.sun_curves[:], 0)
    for table in (state.peaks[:], state.peak_guides[:], state.peak_seen[:], state.day_levels[:]):
        move(table[1:], table)
        table[0] = np.nan
    for flags in (state.peak_censored[:], state.regime_starts[:]):
        move(flags[1:], flags)
        flags[0] = 0
    for table in (state.regime_factors[:], state.past_growth[:]):
        move(table[1:], table)
    move(state.midnights[1:], state.midnights[:])
    if state.ever_censored:
        km_decay(state.survival, SURVIVAL_DECAY)


@inner
def _age_rows(history: np.ndarray, empty: float) -> None:
    cells = view(history, 0, (history.size,), history.dtype)
    move(cells[1:], cells)
    for row in range(len(history)):
        history[row, 0] = empty
