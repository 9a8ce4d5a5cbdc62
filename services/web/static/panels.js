// The panels made of text: alerts, the forecast table and health.

import { $, BAD, GOOD, UNKNOWN, WARNING, age, capital, clock, day, fill, h, index } from "./common.js";
import { indexOf, interval, known, levelNamed, moment, note, number, percent, range } from "./common.js";
import { table, tinted, toned, typeset } from "./common.js";

const KIND_TONES = { blind: BAD, shock: WARNING };

/** An active alert leads with how things stand now, and keeps the words that were sent. */
function entry(alert) {
  const headline = typeset(alert.headline);
  const tone = levelNamed(alert.level)?.tone ?? KIND_TONES[alert.kind] ?? UNKNOWN;
  const sent = h("span", { className: "note" }, `alert of ${moment(alert.issue_time)}`);
  const summary = h("summary", {}, h("b", {}, alert.present ? typeset(alert.present) : headline), " ", sent);
  const message = h("p", {}, alert.present && `Sent as: ${headline}\n`, alert.message);
  const details = toned(alert.action === "all_clear" ? GOOD : tone, h("details", {}, summary, message));
  details.dataset.id = alert.id;
  return details;
}

/** Puts `entries` in a panel, and keeps open those that are being read. */
function showEntries(id, entries) {
  const read = [...$(id).querySelectorAll("[open]")].map((details) => details.dataset.id);
  for (const details of h("div", {}, entries).querySelectorAll("details"))
    details.open = read.includes(details.dataset.id);
  fill(id, entries);
}

/** Warnings come first. In a storm the other kinds mostly repeat them, and are folded away. */
export function showActive(alerts) {
  const warnings = alerts.filter((alert) => known.warning_kinds.includes(alert.kind)).reverse();
  const notices = alerts.filter((alert) => !warnings.includes(alert));
  const kinds = [...new Set(notices.map((alert) => alert.kind))].join(", ");
  const summary = h("summary", { className: "note" }, `${notices.length} more in force: ${kinds}`);
  const crowded = warnings.length > 0 && notices.length > 1;
  const folded = h("details", { className: "more" }, summary, notices.map(entry));
  folded.dataset.id = "more";
  showEntries("active", [warnings.map(entry), crowded ? folded : notices.map(entry)]);
}

export function showHistory(alerts) {
  const entries = alerts.toReversed().map(entry);
  showEntries("history", entries.length ? entries : note("No alert in the last 31 days."));
}

function forecastTable(target, columns) {
  const { levels, unit, sign } = indexOf(target);
  const chance = (level, probability) =>
    tinted(level, probability, h("td", { className: "chance" }, percent(probability)));
  const rows = columns.value.map((mean, n) => [
    interval({ valid_start: columns.valid_start[n], valid_end: columns.valid_end[n] }),
    h("b", {}, index(target, mean)),
    range(target, { q05: columns.q05[n], q95: columns.q95[n] }),
    ...levels.map((level) => chance(level, columns[`p_${level.name}`][n])),
  ]);
  const title = known.targets[target].label + (unit && `, ${unit}`);
  const label = ({ name, bound }) => (unit ? (sign < 0 ? "≤" : ">") + number(bound) : capital(name));
  return table([title, "Mean", "90 % range", ...levels.map(label)], rows);
}

export function showForecast({ forecasts }) {
  const targets = Object.keys(known.targets).filter((target) => forecasts[target]);
  if (!targets.length) return fill("forecast", note("No forecast has been issued."));
  const issued = moment(forecasts[targets[0]].issue_time[0]);
  fill(
    "forecast",
    targets.map((target) => forecastTable(target, forecasts[target])),
    note(`Issued ${issued}. The shaded columns give the chance, in %, of that level or worse.`),
  );
}

export function showHealth(status) {
  const dot = (level, text) => toned(level, h("span", { className: "dot" }, text));
  const services = Object.entries(status.services).map(([name, { up, problem }]) => {
    const level = up && !problem ? GOOD : name === "prefect" ? WARNING : BAD;
    return dot(level, `${name}: ${up ? (problem ?? "running") : "not running"}`);
  });
  const waiting = status.backlog.reduce((sum, row) => sum + row.unread + row.pending, 0);
  const { pending, failed } = status.outbox;
  const feeds = Object.entries(status.feeds).map(([name, feed]) => [
    dot(feed.error ? BAD : feed.stale ? WARNING : GOOD, name),
    feed.age_seconds == null ? "–" : `${age(feed.age_seconds)} ${feed.age_seconds < -60 ? "ahead" : "old"}`,
    `${day(feed.checked)} ${clock(feed.checked)}`,
    feed.error ?? (feed.stale ? "nothing recent" : "ok"),
  ]);
  fill(
    "health",
    h(
      "p",
      { className: "services" },
      services,
      status.streams_up ? dot(GOOD, `streams: ${waiting} waiting`) : dot(BAD, "streams: unreachable"),
      status.clock?.problem && dot(BAD, status.clock.problem),
      status.dead_letters > 0 && dot(WARNING, `dead letters: ${status.dead_letters}`),
      dot(
        failed ? BAD : pending ? WARNING : GOOD,
        `alert deliveries: ${pending} waiting, ${failed} failed`,
      ),
    ),
    feeds.length ? table(["Feed", "Data", "Asked", "State"], feeds) : null,
  );
}
