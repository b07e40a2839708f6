"""Make forecasts. They change nothing in the model, so its state depends on the readings alone."""

from typing import NamedTuple

import numpy as np

from metercast.models.compiling.arrays import move, scratch, view
from metercast.models.compiling.jit import compiled, inlined, inner
from metercast.models.core.floats import F, clip, fill
from metercast.models.core.level_grid import LEVELS, MIDDLE, bracket, mean_of, quantile_at
from metercast.models.core.simd_median import median_path
from metercast.models.load import blend, kernel_expert, linear_expert, memory_expert, peak
from metercast.models.load.layout import Model, day_of
from metercast.models.load.leads import between_lanes
from metercast.models.load.state_record import ANALOG_DAYS, PEAK_LANE
from metercast.models.load.timeline import (
    IRRADIANCE,
    MEMORY_LOCATION,
    MEMORY_SCALE,
    OUTLOOK,
    Timeline,
    new_timeline,
    timeline_size,
)
from metercast.models.load.weather_terms import is_forecast

_FURTHEST_START = 14  # days after today; a later forecast is made for the same weekday before that
_SMALLEST, _LARGEST = 1e-25, 1e17
_STEP_FLOATS = 2 * LEVELS + ANALOG_DAYS


class Request(NamedTuple):
    positions: np.ndarray  # of the steps, in time order; overwritten
    outlook: np.ndarray  # float32 °C for each step, or NaN; may be empty
    irradiance: np.ndarray  # float32 W/m² for each step, or NaN; may be empty
    logits: np.ndarray  # float32, of the levels in ascending order


def logits_of(levels: tuple[float, ...] | list[float]) -> np.ndarray:
    return np.log(np.divide(levels, np.subtract(1, levels))).astype(F)


@compiled
def scratch_size(period: int, steps: int) -> int:
    """Return the floats of work space for learning, and for forecasts of up to so many steps."""
    days = _FURTHEST_START + 3 + 2 * steps // period  # a step may skip a slot
    return timeline_size(period, days) + (max(steps, 2 * period) + 2) * _STEP_FLOATS


@inner
def forecast(model: Model, request: Request, work: np.ndarray, out: np.ndarray) -> None:
    """Fill out[level, step] with the quantiles.

    If `out` has a further row, it gets the L1-median, and a row after that gets the mean.
    Nothing stored at the first position or after it is used.
    """
    steps, levels = len(request.positions), len(request.logits)
    last = _move_back_by_weeks(model, request.positions)
    line = new_timeline(model, last, work[(steps + 1) * _STEP_FLOATS :])
    anchor = _lay_out(model, request, line)
    by_kernel = view(work, 0, (steps, LEVELS), F)
    by_linear = view(work, 4 * steps * LEVELS, (steps, LEVELS), F)
    paths = view(work, 8 * steps * LEVELS, ((steps + 1) * (len(out) > levels), ANALOG_DAYS), F)
    kernel_expert.predict(model, line, anchor, request.positions, by_kernel, paths)
    linear_expert.predict(model, line, anchor, request.positions, by_linear)
    memory_expert.lay_out(model, line)
    _blend(model, line, anchor, request.positions, by_kernel, by_linear)
    floor = _floor(model)
    _interpolate(by_linear, request.logits, floor, out)
    if len(paths):
        _path(by_kernel, by_linear, paths, floor, out[levels])
    for step in range(steps if len(out) > levels + 1 else 0):
        out[levels + 1, step] = _clean(mean_of(by_linear[step], floor), floor)


@inner
def _blend(
    model: Model,
    line: Timeline,
    anchor: int,
    targets: np.ndarray,
    by_kernel: np.ndarray,
    out: np.ndarray,
) -> None:
    """Mix the experts and calibrate. out[step, level of GRID] starts as the linear expert's."""
    state, mixed, by_memory = model.state, scratch(LEVELS, F), scratch(LEVELS, F)
    shape, logits, shares = scratch(LEVELS, F), scratch(LEVELS, F), scratch(LEVELS, F)
    belows, calibrated_lane, shape_day = scratch(LEVELS, np.uint64), -1, -1
    for step in range(len(targets)):
        lead, index = max(targets[step] - anchor, 1), max(targets[step] - line.origin, line.today)
        earlier, later, share = between_lanes(state.period, lead, is_forecast(line, index))
        final, location = out[step], line.rows[MEMORY_LOCATION, index]
        move(mixed, by_kernel[step])
        blend.mix(mixed, final, _share_at(state.linear_share[:], earlier, later, share))
        if location == location:
            if shape_day != day_of(targets[step], state.period):
                shape_day = day_of(targets[step], state.period)
                memory_expert.shape_on(model, shape_day, shape)
            memory_expert.quantiles(location, line.rows[MEMORY_SCALE, index], shape, by_memory)
            blend.mix(mixed, by_memory, _share_at(state.memory_share[:], earlier, later, share))
        if calibrated_lane != (later if share > 0.5 else earlier):
            calibrated_lane = later if share > 0.5 else earlier
            blend.calibrated_logits(state, calibrated_lane, state.widening[calibrated_lane], logits)
            for level in range(LEVELS):
                belows[level], shares[level] = bracket(logits[level])
        for level in range(LEVELS):
            low, high = mixed[belows[level]], mixed[belows[level] + np.uint64(1)]
            final[level] = low + shares[level] * (high - low)


@inner
def _share_at(by_lane: np.ndarray, earlier: int, later: int, share: F) -> F:
    near, far = by_lane[np.uint64(earlier)], by_lane[np.uint64(later)]
    return near + share * (far - near)


@inlined
def trajectories(work: np.ndarray, steps: int) -> np.ndarray:
    """Return the past trajectories that the last `forecast` with an L1-median row left in `work`.

    Entry [step, k] is how far the k-th trajectory lies above that step's median, or 0 where it has
    no reading. A further last row holds the trajectories' weights, which do not sum to 1 and may
    all be 0.
    """
    return view(work, 8 * steps * LEVELS, (steps + 1, ANALOG_DAYS), F)


@inner
def forecast_peak(model: Model, request: Request, work: np.ndarray, out: np.ndarray) -> None:
    """Fill out[level] for the highest reading of the day whose positions are asked for."""
    state, steps = model.state, len(request.positions)
    last = _move_back_by_weeks(model, request.positions)
    line = new_timeline(model, last, work[(steps + 1) * _STEP_FLOATS :])
    anchor, day = _lay_out(model, request, line), request.positions[0] // state.period
    experts, final = scratch((2, LEVELS), F), scratch(LEVELS, F)
    guide = peak.guide_of(model, line, anchor, day)
    if day < state.today or not peak.predict(model, line, anchor, day, guide, experts):
        peak.guess(model, experts)
    blend.mix(experts[0], experts[1], state.linear_share[PEAK_LANE])
    blend.calibrated_logits(state, PEAK_LANE, state.widening[PEAK_LANE], final)
    for level in range(LEVELS):
        final[level] = quantile_at(experts[0], final[level])
    single = view(final, 0, (1, LEVELS), F)
    _interpolate(single, request.logits, _floor(model), view(out, 0, (len(out), 1), F))


@inner
def _interpolate(grid: np.ndarray, logits: np.ndarray, floor: F, out: np.ndarray) -> None:
    """Fill out[level, step] from grid[step, level of GRID], so that no two levels cross."""
    for level in range(len(logits)):
        below, share = bracket(logits[level])
        row, under = out[level], out[max(level - 1, 0)]
        for step in range(len(grid)):
            low, high = grid[step, np.uint64(below)], grid[step, np.uint64(below + 1)]
            row[step] = low + share * (high - low)
        for step in range(len(grid)):
            row[step] = _clean(row[step], under[step] if level else floor)


@inner
def _clean(value: F, least: F) -> F:
    """Bound a value, and round off the tiny remainders that guarded divisions leave of a zero."""
    return clip(value if abs(value) > F(_SMALLEST) else F(0), least, F(_LARGEST))


@inner
def _move_back_by_weeks(model: Model, positions: np.ndarray) -> int:
    """Move distant positions back by whole weeks, and return the last one."""
    period, last = model.state.period, positions[0]
    weeks = max((positions[0] // period - model.state.today - _FURTHEST_START + 6) // 7, 0)
    for step in range(len(positions)):
        last = max(last, positions[step])
        positions[step] -= weeks * 7 * period
    return last - weeks * 7 * period


@inner
def _lay_out(model: Model, request: Request, line: Timeline) -> int:
    """Fill the timeline, and return the anchor: the position of the last usable reading."""
    for step in range(min(len(request.positions), len(request.outlook))):
        line.rows[OUTLOOK, request.positions[step] - line.origin] = request.outlook[step]
    for step in range(min(len(request.positions), len(request.irradiance))):
        line.rows[IRRADIANCE, request.positions[step] - line.origin] = request.irradiance[step]
    anchor = min(model.state.last, request.positions[0] - 1)
    linear_expert.lay_out(model, line, anchor, anchor)
    return anchor


@inner
def _floor(model: Model) -> F:
    return F(-_LARGEST if model.state.ever_negative else 0)


@inner
def _path(
    by_kernel: np.ndarray, final: np.ndarray, paths: np.ndarray, floor: F, out: np.ndarray
) -> None:
    """Fill in the L1-median of the trajectories, moved and scaled as the blend moved the kernel."""
    weights, seen = paths[len(out)], scratch(ANALOG_DAYS, F)
    fill(seen, 0)
    for step in range(len(out)):
        row, centre = paths[step], by_kernel[step, MIDDLE]
        before = by_kernel[step, LEVELS - 2] - by_kernel[step, 1]
        after = final[step, LEVELS - 2] - final[step, 1]
        factor = min(after / before, F(1)) if before > 0 else F(0)
        for k in range(ANALOG_DAYS):
            known = row[k] == row[k]
            seen[k] += F(1) if known else F(0)
            row[k] = (row[k] - centre) * factor if known else F(0)
    for k in range(ANALOG_DAYS):
        weights[k] *= seen[k]
    median_path(paths, weights, out)
    for step in range(len(out)):
        out[step] = _clean(final[step, MIDDLE] + out[step], floor)
