// The header and the three tiles: what a forecaster must see first.

import { $, BAD, GOOD, HOUR, UNKNOWN, WARNING, age, capital, clock, fill, h, index } from "./common.js";
import { indexOf, interval, known, moment, note, percent, range, toned } from "./common.js";

const BLIND_SPOT = "These chances cannot see what has not yet reached L1, such as a CME on its way.";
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

function reading({ index: name, how, interval: row }) {
  const { label, unit } = indexOf(name);
  const value = h("b", {}, `${label} ${index(name, row.value)} ${unit}`.trim());
  const remark = how === "forecast" ? `(90 %: ${range(name, row)})` : how;
  return h("p", {}, value, ` ${remark} `, h("span", { className: "whole" }, `for ${interval(row)}`));
}

function showVerdict(id, title, { tone, headline, badges, readings }, ...lines) {
  const pills = badges.map((badge) => toned(badge.tone, h("span", { className: "pill" }, badge.text)));
  tile(id, title, tone ?? UNKNOWN, [headline, pills], readings.map(reading), ...lines);
}

function showExpected({ status, expected }) {
  const title = `Expected within ${known.horizon / HOUR} h`;
  if (!expected.readings.length)
    return showVerdict("expected", title, expected, h("p", {}, "There is no fresh forecast."));
  const briefs = Object.values(status.forecasts);
  const chance = ({ name }) =>
    `${name}\u00a0${percent(Math.max(...briefs.map((brief) => brief.chances[name] ?? 0)))}\u00a0%`;
  const chances = indexOf(expected.readings[0].index).levels.map(chance).join(", ");
  showVerdict("expected", title, expected, note(`Highest chance: ${chances}. ${BLIND_SPOT}`));
}

const listed = (names) => new Intl.ListFormat("en-GB").format(names);

function showInput({ status, inputs: { faults, recorded, unrecorded } }) {
  const elapsed = status.data_age_seconds;
  const replayed = status.mode === "replay" && !status.stale;
  const old =
    elapsed == null ? "None yet" : `${capital(age(elapsed))} ${elapsed < -60 ? "in the future" : "old"}`;
  const lines = [
    status.issue_time ? `Newest forecast issued ${moment(status.issue_time)}` : "No forecast has been issued.",
    !status.stale && faults.length > 0 && `Less certain than usual: ${faults.join("; ")}.`,
    !status.stale && !replayed && !faults.length && "No fault in the inputs",
  ];
  const lacks = unrecorded.length > 0 && ` The models do without ${listed(unrecorded)}.`;
  tile(
    "input",
    "Solar wind data",
    status.stale ? BAD : faults.length ? WARNING : replayed ? UNKNOWN : GOOD,
    replayed ? "Recorded" : old,
    lines.map((line) => line && h("p", {}, line)),
    replayed && note(`This recording has ${listed(recorded)}.`, lacks),
  );
}

export function showGlance(state) {
  const { status } = state;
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
  showVerdict("now", status.mode === "replay" ? "At the replayed time" : "Now", state.present);
  showExpected(state);
  showInput(state);
  const expected = status.stale ? "" : `${known.horizon / HOUR} h: ${state.expected.headline} · `;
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
