// Puts the chosen meter or feeder on the page.

import { drawFeeder, drawMeter } from "./chart.js";
import { amount, byId, element, fill, percent, seconds, whole } from "./format.js";
import { alertRow, badge, chance, link, noteRow, STATUS, worstFlow } from "./parts.js";
import { byLevel, middle } from "./plot.js";

const MOST_ROWS = 20; // of alerts, and of estimates
const METHOD = { kernel: "from its history and its neighbours", field: "from its neighbours" };
const DAILY = { peak: "Peak", energy: "Energy", trough: "Lowest net load" };
const WARMING_UP = "The model is still warming up, so its bands are rough.";

function show({ name, status, feeder, sentences, chart, summary = [], rows = [] }) {
  byId("name").textContent = name;
  badge(byId("status"), status, STATUS[status]);
  fill(byId("parent"), feeder ? [element("span", "", "on ", link("feeder", feeder))] : []);
  byId("note").textContent = sentences.filter(Boolean).join(" ");
  byId("chart").replaceChildren(...(chart?.svgs ?? []));
  fill(byId("legend"), chart?.legend ?? []);
  fill(byId("peak"), summary.map((line) => element("p", "", line)));
  fill(byId("notes"), rows);
}

function spread(quantiles, unit) {
  const levels = byLevel(quantiles);
  const [low, mid, high] = [levels[0], middle(levels), levels.at(-1)];
  const which = mid[0] === 0.5 ? "" : ` at the ${percent(mid[0], 3)} quantile`;
  const band = low === high ? "" : ` (${percent(high[0] - low[0], 3)} band ${amount(low[1])} to ${amount(high[1])})`;
  return `${amount(mid[1])} ${unit}${which}${band}`;
}

function estimateRow({ meter, start, method, quantiles }, unit, local) {
  const when = local.brief(seconds(start));
  return noteRow("ok", "Estimate", link("meter", meter), `${when}: ${spread(quantiles, unit)}, ${METHOD[method] ?? method}`);
}

function firstRows(notes, row, plural) {
  const rows = notes.slice(0, MOST_ROWS).map(row);
  const rest = notes.length - rows.length;
  return rest ? [...rows, element("li", "muted", `And ${whole(rest)} more ${plural}.`)] : rows;
}

export function showNothing(name, note) {
  show({ name: name ?? "Meter", sentences: [note] });
}

export function showMeter(history, forecast, fleet, local) {
  const { load, estimate } = forecast;
  const daily = Object.entries(DAILY)
    .filter(([kind]) => forecast[kind])
    .map(([kind, label]) => {
      const { start, quantiles } = forecast[kind];
      return `${label} forecast for ${local.day(seconds(start))}: ${spread(quantiles, fleet.unit)}`;
    });
  show({
    name: history.meter,
    status: history.status,
    feeder: history.feeder,
    sentences: [
      load ? `Forecast from ${local.full(seconds(load.start))}.` : "No forecast has been made yet.",
      load?.warming_up && WARMING_UP,
      load?.truncated && `Its first ${load.l1_median.length} steps are shown.`,
      !history.readings.length && "No readings have been seen here.",
    ],
    chart: load || history.readings.length ? drawMeter(history, forecast, fleet, local, byId("chart").clientWidth) : null,
    summary: daily.length ? daily : ["No daily figure has been forecast yet."],
    rows: [
      ...history.alerts.map((alert) => alertRow(alert, local)),
      ...(estimate ? [estimateRow(estimate, fleet.unit, local)] : []),
    ],
  });
}

function riskLines(feeder, local) {
  const { kW, start, limit, isExport } = worstFlow(feeder);
  if (kW == null) return [];
  const when = `${local.day(seconds(start))} at ${local.hour(seconds(start))}`;
  const expected = `Expected peak${isExport ? " export" : ""}: ${amount(kW)} kW on ${when}`;
  if (feeder.any_overload_probability == null) return [`${expected}. The sites file gives no limit.`];
  const which = `the ${amount(limit)} kW ${isExport ? "export " : ""}limit`;
  return [
    `Chance of an overload at any time: ${chance(feeder.any_overload_probability)}. ` +
      `In the likeliest interval: ${chance(feeder.overload_probability)}.`,
    `${expected}, ${limit ? `${percent(kW / limit, 0)} of` : "against"} ${which}.`,
  ];
}

export function showFeeder(feeder, fleet, local) {
  const { outlook, status } = feeder;
  const sentences = !outlook
    ? ["No forecast of it has been seen here."]
    : [
        `Forecast from ${local.full(seconds(outlook.start))}.`,
        status === "stale"
          ? "The fleet has moved on since, so this is not the present risk."
          : `${whole(outlook.reporting)} of ${whole(outlook.members)} members reporting.`,
        outlook.warming_up && WARMING_UP,
      ];
  show({
    name: feeder.feeder,
    status,
    sentences,
    chart: outlook && drawFeeder(feeder, local, byId("chart").clientWidth),
    summary: riskLines(feeder, local),
    rows: [
      ...firstRows(feeder.alerts, (alert) => alertRow(alert, local), "alerts"),
      ...firstRows(feeder.estimates, (estimate) => estimateRow(estimate, fleet.unit, local), "estimates"),
    ],
  });
}
