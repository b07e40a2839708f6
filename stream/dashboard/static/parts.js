// Links, badges and rows that several parts of the page use.

import { element, percent, seconds } from "./format.js";

export const NONE = "–";
export const STATUS = {
  ok: "OK",
  warming_up: "Warming up",
  waiting: "No forecast yet",
  silent: "Silent",
  at_risk: "At risk",
  stale: "Stale",
  outage: "Outage",
};
const STAMP = /\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ/g;
const ALERT = {
  outage: "Outage",
  overload: "Overload risk",
  misplaced: "Misplaced",
  outside_band: "Outside its band",
  stuck: "Stuck",
  silent: "Silent",
};

// Rounding must not make an overload look impossible or certain.
export const chance = (share) => (share < 0.001 ? "< 0.1%" : share > 0.999 ? "> 99.9%" : percent(share));

// A feeder's highest expected flow, and its limit, in the direction in which an overload is likelier.
export function worstFlow(feeder) {
  if (feeder.direction !== "export") return { kW: feeder.peak_kw, start: feeder.peak_start, limit: feeder.limit_kw };
  return { kW: Math.max(-feeder.trough_kw, 0), start: feeder.trough_start, limit: feeder.export_limit_kw, isExport: true };
}

// `kind` is "meter" or "feeder".
export function link(kind, name, chosen) {
  const made = element("a", "", name);
  made.href = `#${new URLSearchParams({ [kind]: name })}`;
  made.title = name;
  if (name === chosen) made.setAttribute("aria-current", "true");
  return made;
}

export function badge(target, className, text) {
  Object.assign(target, { className: `badge ${className}`, textContent: text, hidden: !text });
  return target;
}

export const statusBadge = (status) => badge(element("span", ""), status, STATUS[status]);

export function noteRow(className, label, subject, text) {
  return element("li", "", badge(element("span", ""), className, label), subject, element("span", "muted", text));
}

export function alertRow({ type, meter, feeder, since, message, stale, direction }, local) {
  const subject = meter ? link("meter", meter) : link("feeder", feeder);
  // A message tells of the moment at which the alert was raised. A silence has grown since.
  const told = message?.replace(STAMP, (stamp) => (seconds(stamp) ? local.brief(seconds(stamp)) : stamp));
  const cause = told && type !== "silent" && type !== "outage" ? `. When raised: ${told}` : "";
  const text = `Since ${local.full(seconds(since))}${cause}`;
  const label = direction === "export" ? "Reverse overload risk" : ALERT[type];
  return stale ? noteRow("stale", `${label} (stale)`, subject, text) : noteRow(type, label, subject, text);
}
