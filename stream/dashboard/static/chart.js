// The charts of a meter and of a feeder.

import { amount, percent, seconds } from "./format.js";
import { byLevel, DAY, HOUR, middle, plot, triangle } from "./plot.js";

const heightOf = (width) => (width < 600 ? 270 : 350);

export function drawMeter(history, { load, peak, trough, estimate }, fleet, local, width) {
  const step = history.step ?? HOUR / 2;
  const all = history.readings.map((each) => ({ ...each, time: seconds(each.timestamp) }));
  const latest = all.at(-1)?.time;
  const readings = all.filter(({ time }) => latest - time < Math.max((width < 600 ? 1.5 : 3) * DAY, 14 * step));
  const ahead = load ? load.l1_median.map((_, k) => seconds(load.start) + k * load.step) : [];
  const levels = load ? byLevel(load.quantiles) : [];
  const gaps = history.gaps.map(({ start, end }) => [seconds(start), seconds(end)]);
  const times = [...readings.map(({ time }) => time), ...ahead];
  const reach = latest + Math.max(3 * DAY, 7 * step); // a long silence must not squeeze the readings
  if (history.status === "silent" && fleet.clock && readings.length) {
    const until = Math.min(seconds(fleet.clock), reach);
    gaps.push([latest + step, until]);
    times.push(until);
  }
  const guess = estimate && seconds(estimate.start) <= reach ? byLevel(estimate.quantiles) : [];
  if (guess.length) times.push(seconds(estimate.start));
  const [from, to] = [Math.min(...times), Math.max(...times) + step];
  const extremes = [peak, trough].filter(Boolean).map((day) => [day, ...middle(byLevel(day.quantiles))]);
  const values = [...readings.map(({ value }) => value), ...levels.flatMap(([, path]) => path)];
  values.push(...(load?.l1_median ?? []), ...(load?.mean ?? []), ...guess.map(([, value]) => value));
  values.push(...extremes.map(([, , value]) => value));
  const unit = `${fleet.unit} per ${history.step ? `${amount(step / 60)} min` : "interval"}`;
  const title = "Readings and forecast over time";
  const chart = plot({ width, height: heightOf(width), from, to, step, values, unit, title, local });
  const { x, y, path } = chart;

  for (const [start, end] of gaps.filter(([, end]) => end > from)) chart.gap(start, end);
  chart.fan(ahead, levels);
  if (load) chart.line("median", ahead, load.l1_median, "L1-median");
  if (load?.mean) chart.line("mean", ahead, load.mean, "Mean");
  for (const [{ kind, start, end }, level, value] of extremes) {
    if (seconds(end) <= from || seconds(start) >= to) continue;
    const label = `Day's ${kind} (${level === 0.5 ? "median" : `${percent(level, 3)} quantile`})`;
    path(kind, `M${x(seconds(start))},${y(value)}H${x(seconds(end))}`, label);
  }
  chart.actual(readings, "Readings");
  for (const { time, value } of readings.filter(({ censored }) => censored)) {
    path("censored", triangle(x(time + step / 2), y(value)), "Censored: at least this");
  }
  if (guess.length) {
    const at = x(seconds(estimate.start) + step / 2);
    path("estimate", `M${at},${y(guess[0][1])}V${y(guess.at(-1)[1])}M${at - 4},${y(middle(guess)[1])}h8`, "Estimate");
  }
  return { svgs: [chart.svg], legend: chart.legend() };
}

// Totals and fan in kW, and below them the probability of an overload in each step. Export is negative.
export function drawFeeder({ outlook, totals, direction }, local, width) {
  const { step, limit_kw: limit, overload_probability: chances } = outlook;
  const start = seconds(outlook.start);
  const kW = (energy) => (energy * HOUR) / step;
  const past = totals
    .map(({ timestamp, value }) => ({ time: seconds(timestamp), value: kW(value) }))
    .filter(({ time }) => start - time <= Math.max((width < 600 ? 1 : 2) * DAY, 2 * step));
  const levels = byLevel(outlook.quantiles).map(([level, path]) => [level, path.map(kW)]);
  const ahead = levels[0][1].map((_, k) => start + k * step);
  const frame = { width, from: past[0]?.time ?? start, to: ahead.at(-1) + step, step, local };
  const values = [...past.map(({ value }) => value), ...levels.flatMap(([, path]) => path)];
  const exports = direction === "export" || values.some((value) => value < 0);
  const limits = limit == null ? [] : [["limit", limit, exports ? "Import limit" : "Limit"]];
  if (exports && outlook.export_limit_kw != null) limits.push(["export-limit", -outlook.export_limit_kw, "Export limit"]);
  values.push(...limits.map(([, value]) => 1.02 * value));
  const unit = exports ? "kW (export is negative)" : "kW";
  const chart = plot({ ...frame, height: heightOf(width) - 40, values, unit, title: "Total load and forecast" });
  chart.fan(ahead, levels);
  const median = levels.find(([level]) => level === 0.5);
  if (median) chart.line("median", ahead, median[1], "Median");
  if (outlook.mean) chart.line("mean", ahead, outlook.mean.map(kW), "Mean");
  for (const [className, value, label] of limits) {
    chart.path(className, `M${chart.x(frame.from)},${chart.y(value)}H${chart.x(frame.to)}`, label);
  }
  chart.actual(past, "Total");
  if (!chances) return { svgs: [chart.svg], legend: chart.legend() };

  const title = "Probability of an overload in each step";
  const risk = plot({ ...frame, height: 84, values: [0.1, ...chances], unit: "Overload", title, format: percent, bare: true });
  const bars = (className, heights, label) => {
    const tops = heights.map((chance, k) => `V${risk.y(chance).toFixed(1)}H${risk.x(ahead[k] + step).toFixed(1)}`);
    risk.path(className, `M${risk.x(start)},${risk.y(0)}${tops.join("")}V${risk.y(0)}z`, label);
  };
  const reverse = exports ? outlook.export_overload_probability : null;
  if (reverse) bars("export-chance", reverse, "Overload by export");
  const forward = chances.map((chance, k) => chance - (reverse?.[k] ?? 0));
  bars("chance", forward, reverse ? "Overload by import" : "Overload probability");
  return { svgs: [chart.svg, risk.svg], legend: [...chart.legend(), ...risk.legend()] };
}
