// An SVG plot over time: its axes, its legend and the marks that meters and feeders share.

import { amount, element, percent } from "./format.js";

export const HOUR = 3600;
export const DAY = 24 * HOUR;
const MARGIN = { left: 56, right: 12, top: 10, bottom: 44 };

function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

// [level, value] pairs, ascending.
export const byLevel = (quantiles) =>
  Object.entries(quantiles).map(([level, value]) => [+level, value]).sort((a, b) => a[0] - b[0]);

export const middle = (levels) =>
  levels.reduce((best, each) => (Math.abs(each[0] - 0.5) < Math.abs(best[0] - 0.5) ? each : best));

function valueTicks(values, most) {
  const low = values.reduce((a, b) => Math.min(a, b), 0);
  const high = values.reduce((a, b) => Math.max(a, b), 0);
  const rough = (high - low || 1) / most;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.floor(low / step);
  const count = Math.max(Math.ceil(high / step) - first, 1) + 1;
  return Array.from({ length: count }, (_, index) => (first + index) * step);
}

// Round times of the local day. Every zone's offset is a multiple of a quarter of an hour.
function timeTicks(from, to, width, local) {
  const most = Math.max(Math.floor(width / 85), 2);
  const rough = (to - from) / most;
  const fits = (span) => (width * span) / (to - from) >= (span < DAY ? 64 : 78); // pixels a label
  const every = [0.25, 0.5, 1, 2, 3, 6, 12, 24].map((hours) => hours * HOUR).find(fits);
  if (!every) return Array.from({ length: most }, (_, k) => from + (k + 0.5) * rough).map((t) => [t, local.day(t)]);
  const ticks = [];
  for (let time = Math.ceil(from / 900) * 900; time <= to; time += 900) {
    const [hours, minutes] = local.hour(time).split(":").map(Number);
    const ofDay = hours * HOUR + minutes * 60;
    if (ofDay % every === 0) ticks.push([time, ofDay ? local.hour(time) : local.day(time)]);
  }
  return ticks;
}

export const triangle = (x, y) => `M${x},${y - 6}l4,7h-8z`;

function key(className, label) {
  const area = ["band", "gap", "chance", "export-chance"].includes(className);
  const d = area ? "M0,0h20v12h-20z" : className === "censored" ? triangle(10, 8) : "M0,6h20";
  return element("li", "", shape("svg", { width: 20, height: 12 }, shape("path", { class: className, d })), label);
}

// The axes span `from` to `to` and all `values`. With `bare`, the time axis has no labels.
export function plot({ width, height, from, to, step, values, unit, title, local, format = amount, bare = false }) {
  const [left, right, top] = [MARGIN.left, width - MARGIN.right, MARGIN.top];
  const bottom = height - (bare ? MARGIN.top : MARGIN.bottom);
  const ticks = valueTicks(values, bare ? 2 : 6);
  const x = (time) => left + (right - left) * Math.min(Math.max((time - from) / (to - from), 0), 1);
  const y = (value) => bottom - ((bottom - top) * (value - ticks[0])) / (ticks.at(-1) - ticks[0]);
  // A value belongs to an interval, so it is drawn at the middle of it.
  const point = (time, value) => `${x(time + step / 2).toFixed(1)},${y(value).toFixed(1)}`;
  const points = (times, values) => values.map((value, k) => point(times[k], value));
  const svg = shape("svg", { width, height, role: "img", "aria-label": title });
  const keys = new Map();
  const path = (className, d, label) => {
    svg.append(shape("path", { class: className, d }));
    if (label) keys.set(className, label);
  };
  const text = (content, attributes) => svg.append(shape("text", { "text-anchor": "middle", ...attributes }, content));

  for (const value of ticks) {
    path("grid", `M${left},${y(value)}H${right}`);
    text(format(value), { x: left - 6, y: y(value) + 4, "text-anchor": "end" });
  }
  for (const [time, label] of timeTicks(from, to, right - left, local)) {
    path("grid", `M${x(time)},${top}V${bottom + 4}`);
    if (!bare && x(time) < width - 4 * label.length) text(label, { x: x(time), y: bottom + 18 });
  }
  if (!bare) text(`Local time (${local.zone})`, { x: (left + right) / 2, y: height - 6 });
  text(unit, { transform: `translate(12,${(top + bottom) / 2}) rotate(-90)` });

  const line = (className, times, values, label) => path(className, `M${points(times, values).join("L")}h0`, label);
  return {
    svg,
    x,
    y,
    path,
    line,
    legend: () => [...keys].reverse().map(([className, label]) => key(className, label)),
    gap: (start, end) => path("gap", `M${x(start)},${top}H${x(end)}V${bottom}H${x(start)}z`, "No readings"),
    // `levels` are [level, path] pairs, ascending.
    fan(times, levels) {
      const bands = [];
      for (let low = 0, high = levels.length - 1; low < high; low++, high--) {
        bands.push(`${percent(levels[low][0], 3)}–${percent(levels[high][0], 3)}`);
        const outline = [...points(times, levels[low][1]), ...points(times, levels[high][1]).reverse()];
        path("band", `M${outline.join("L")}z`, `Quantiles ${bands.join(", ")}`);
      }
      if (levels.length === 1) line("quantile", times, levels[0][1], `${percent(levels[0][0], 3)} quantile`);
    },
    // A line that breaks where intervals are missing.
    actual(readings, label) {
      const strokes = readings.map(({ time, value }, index) =>
        index && time - readings[index - 1].time <= 1.5 * step ? `L${point(time, value)}` : `M${point(time, value)}h0.1`,
      );
      if (strokes.length) path("actual", strokes.join(""), label);
    },
  };
}
