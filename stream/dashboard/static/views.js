// Puts the fleet's figures and lists on the page.

import { amount, byId, element, fill, percent, seconds, whole } from "./format.js";
import { alertRow, badge, chance, link, NONE, statusBadge, worstFlow } from "./parts.js";

// `earlier` is a previous answer, from which the rate is measured.
export function showFleet(fleet, earlier, local) {
  const counted = fleet.readings_total || !fleet.forecasts_total ? "readings" : "forecasts";
  const total = `${counted}_total`;
  const elapsed = fleet.uptime_seconds - earlier.uptime_seconds;
  const rate = elapsed > 0 ? `${amount((fleet[total] - earlier[total]) / elapsed)}/s` : NONE;
  const tile = (title, value, note) =>
    element("div", "card", element("div", "muted", title), element("strong", "", value), element("div", "muted", note));
  const optional = (title, value, format, note, absent) =>
    value == null ? tile(title, NONE, absent) : tile(title, format(value), note);
  const signed = (skill) => (skill > 0 ? "+" : "") + percent(skill);
  const daily = ["peak", "energy", "trough"]
    .filter((kind) => fleet[`${kind}_coverage`] != null)
    .map((kind) => `, ${kind}\u00a0${percent(fleet[`${kind}_coverage`], 0)}`)
    .join("");
  fill(byId("figures"), [
    tile("Throughput", rate, `${whole(fleet[total])} ${counted}, ${whole(fleet.rejects_total)}\u00a0rejected`),
    optional("Lag", fleet.consumer_lag, whole, "messages not read yet", "no consumer group"),
    optional("Coverage", fleet.coverage, percent, `nominal ${percent(fleet.nominal)}${daily}`, "nothing scored here"),
    optional("Skill", fleet.skill, signed, "against the baseline; above 0 is better", "nothing scored here"),
    optional("Bias", fleet.bias, signed, "of the means, against the energy used", "nothing scored here"),
    optional("Active meters", fleet.active_meters, whole, `of ${whole(fleet.meters)}`, `${whole(fleet.meters)} with forecasts`),
    optional("Silent meters", fleet.silent_meters, whole, "by the readings' own time", "needs the readings"),
  ]);
  byId("simulated").hidden = !fleet.simulated;
  byId("clock").textContent = fleet.clock ? `Readings up to ${local.full(seconds(fleet.clock))} (${local.zone})` : "";
  const live = fleet.state === "ready";
  badge(byId("state"), live ? "ok" : "warming_up", live ? "Live" : fleet.state[0].toUpperCase() + fleet.state.slice(1));
}

// `prefix` begins the ids of the list's range and buttons.
function showPages(prefix, shown, { total, offset }, empty) {
  byId(`${prefix}range`).textContent = total ? `${whole(offset + 1)}–${whole(offset + shown)} of ${whole(total)}` : empty;
  byId(`${prefix}previous`).disabled = offset === 0;
  byId(`${prefix}next`).disabled = offset + shown >= total;
}

export function showMeters(page, query, chosen) {
  const row = ({ meter, status }) => element("li", "", link("meter", meter, chosen), statusBadge(status));
  fill(byId("meters"), page.meters.map(row));
  showPages("", page.meters.length, page, query ? "No meter matches." : "No meters yet.");
}

export function showFeeders(page, query, chosen) {
  const cell = (className, content) => element("td", className, content);
  const row = (entry) => {
    const { feeder, status, any_overload_probability: risk, members, reporting } = entry;
    const { kW, limit, isExport } = worstFlow(entry);
    return element(
      "tr",
      "",
      cell("name", link("feeder", feeder, chosen)),
      cell("", risk == null ? NONE : `${isExport ? "export " : ""}${chance(risk)}`),
      cell("wide", kW == null ? NONE : `${amount(kW)} kW`),
      cell("wide", limit == null ? NONE : `${amount(limit)} kW`),
      cell("wide", kW == null || !limit ? NONE : percent(kW / limit, 0)),
      cell("wide", members == null || status === "stale" ? NONE : `${whole(reporting)} of ${whole(members)}`),
      cell("", statusBadge(status)),
    );
  };
  byId("ranking").hidden = !page.total && !query;
  byId("feeder-search").hidden = byId("feeder-pages").hidden = page.total <= page.limit && !query;
  fill(byId("feeders"), page.feeders.map(row));
  showPages("feeder-", page.feeders.length, page, "No feeder matches.");
}

export function showAlerts({ alerts, total }, local) {
  fill(byId("alerts"), alerts.map((alert) => alertRow(alert, local)));
  const rest = total - alerts.length;
  byId("more").textContent = !total ? "No alerts." : rest > 0 ? `And ${whole(rest)} more.` : "";
}
