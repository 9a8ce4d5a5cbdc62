// The header and the three tiles: what a forecaster must see first.

import { $, BAD, GOOD, HOUR, UNKNOWN, WARNING, age, capital, clock, fill, h, index } from "./common.js";
import { indexOf, interval, known, levelNamed, moment, note, percent, seconds, toned, words } from "./common.js";

const POSSIBLE = 0.3;
const STATES = { live: "Live", faulty: "Degraded", replay: "Replay", stale: "Stale", lost: "No contact" };

function setState(state, banner, label = STATES[state]) {
  document.body.dataset.state = state;
  $("state").textContent = label;
  $("banner").hidden = !banner;
  fill("banner", banner);
}

function tile(id, title, tone, headline, ...lines) {
  toned(tone, $(id));
  fill(id, h("h2", {}, title), h("p", { className: "headline" }, headline), ...lines);
}

/** Of each storm scale, the row that `rank` puts highest. Indices with the same levels share a scale. */
function foremost(rows, rank) {
  const scale = (row) => indexOf(row.name).levels[0].name;
  return [...new Set(rows.map(scale))].map(
    (name) => rows.filter((row) => scale(row) === name).sort((a, b) => rank(b) - rank(a))[0],
  );
}

/** [tone, headline] for a row of each scale. A storm by any of them is never shown as no storm. */
function verdict(rows) {
  const [first, ...others] = rows.filter((row) => levelNamed(row.level));
  if (!first) return rows.length ? [GOOD, "No storm"] : [UNKNOWN, "Unknown"];
  const pill = ({ name, level }) =>
    toned(levelNamed(level).tone, h("span", { className: "pill" }, `${indexOf(name).label} ${capital(level)}`));
  const by = first === rows[0] ? "" : ` by ${indexOf(first.name).label}`;
  return [levelNamed(first.level).tone, [`${capital(first.level)} storm${by}`, ...others.map(pill)]];
}

function line(row, remark) {
  const { label, unit } = indexOf(row.name);
  const value = h("b", {}, `${label} ${index(row.name, row.value)} ${unit}`.trim());
  return h("p", {}, value, ` ${remark} `, h("span", { className: "whole" }, `for ${interval(row)}`));
}

/** Of the recent observations and the models' view of the present, those that reach furthest. */
function showNow(status) {
  const ago = (time) => seconds(status.now) - seconds(time);
  const how = (row) => (ago(row.valid_end) < 0 ? "observed so far" : "observed");
  const briefs = Object.entries(status.stale ? {} : status.forecasts);
  const candidates = Object.keys(known.indices).flatMap((name) => [
    ...(status.observed[name] ? [{ ...status.observed[name], name, how: how(status.observed[name]) }] : []),
    ...briefs.filter(([target]) => target === name).map(([, { first }]) => ({ ...first, name, how: "estimated" })),
  ]);
  const recent = (row) =>
    ago(row.valid_start) >= 0 && ago(row.valid_end) <= Math.max(2 * HOUR, indexOf(row.name).interval);
  const rows = foremost(candidates.filter(recent), (row) => seconds(row.valid_end));
  const title = status.mode === "replay" ? "At the replayed time" : "Now";
  tile("now", title, ...verdict(rows), ...rows.map((row) => line(row, row.how)));
}

/** Why a quiet mean is no all-clear, as [tone, headline]; null if it is one. */
function doubt(status, briefs) {
  if (briefs.some(({ chances }) => Math.max(...Object.values(chances)) >= POSSIBLE))
    return [WARNING, "Storm possible"];
  if (status.alerts.some((alert) => levelNamed(alert.level))) return [WARNING, "Warning still in force"];
  return briefs.some((brief) => brief.status.includes("no_field")) ? [UNKNOWN, "Uncertain: no Bz"] : null;
}

function showExpected(status) {
  const title = "Expected within 6 h";
  const peaks = Object.entries(status.stale ? {} : status.forecasts).map(([name, { peak }]) => ({ ...peak, name }));
  if (!peaks.length) return tile("expected", title, UNKNOWN, "Unknown", h("p", {}, "There is no fresh forecast."));
  const briefs = Object.values(status.forecasts);
  const rows = foremost(peaks, (row) => indexOf(row.name).sign * row.value);
  const range = (row) => `(90 %: ${index(row.name, row.q05)} to ${index(row.name, row.q95)})`;
  const chance = ({ name }) =>
    `${name}\u00a0${percent(Math.max(...briefs.map((brief) => brief.chances[name] ?? 0)))}\u00a0%`;
  const chances = note(`Highest chance: ${indexOf(rows[0].name).levels.map(chance).join(", ")}`);
  const mean = verdict(rows);
  const said = (mean[0] === GOOD && doubt(status, briefs)) || mean;
  tile("expected", title, ...said, ...rows.map((row) => line(row, range(row))), chances);
}

function showInput(status) {
  const faults = new Set(Object.values(status.forecasts).flatMap((brief) => brief.status.split("+")));
  faults.delete("ok");
  const elapsed = status.data_age_seconds;
  let headline =
    elapsed == null ? "None yet" : `${capital(age(elapsed))} ${elapsed < -60 ? "in the future" : "old"}`;
  if (status.mode === "replay" && !status.stale) headline = "Replayed";
  tile(
    "input",
    "Solar wind data",
    status.stale ? BAD : faults.size ? WARNING : GOOD,
    headline,
    h(
      "p",
      {},
      status.issue_time
        ? `Newest forecast issued ${moment(status.issue_time)}`
        : "No forecast has been issued.",
    ),
    !status.stale &&
      h("p", {}, faults.size ? `Degraded: ${words([...faults].join("+"))}` : "No fault in the inputs"),
  );
}

export function showGlance(status) {
  const reasons = status.reasons
    .map(
      (reason) =>
        `${capital(reason)
          .replace(/`(.*?)`/g, "“$1”")
          .replace(/\.$/, "")}.`,
    )
    .join(" ");
  document.body.dataset.mode = status.mode;
  if (status.mode === "replay") {
    setState("replay", `Exercise: a replay of past data, not present conditions. ${reasons}`);
  } else if (status.stale) {
    setState("stale", `No current forecast. ${reasons}`, status.issue_time ? "Stale" : "No data");
  } else {
    setState(status.ready ? "live" : "faulty", reasons);
  }
  $("clock").textContent = `${moment(status.now)} UTC`;
  showNow(status);
  showExpected(status);
  showInput(status);
  const expected = status.stale
    ? ""
    : `6 h: ${$("expected").querySelector(".headline").firstChild.textContent} · `;
  document.title = `${$("state").textContent} · ${expected}geomagd`;
}

/** The daemon no longer answers: nothing on the page may pass for current. */
export function showLost(cause, lastContact) {
  const since = lastContact ? ` What is shown is from ${clock(lastContact)} UTC.` : "";
  setState("lost", `No contact with geomagd: ${cause}.${since}`);
  for (const id of ["now", "expected", "input"]) {
    tile(id, $(id).querySelector("h2")?.textContent, UNKNOWN, "Unknown", note("Trying again."));
  }
  document.title = "No contact · geomagd";
}
