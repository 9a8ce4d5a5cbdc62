// The header and the three tiles: what a forecaster must see first.

import {
  $,
  HOUR,
  TARGETS,
  age,
  capital,
  clock,
  fill,
  h,
  index,
  interval,
  levelled,
  moment,
  note,
  percent,
  seconds,
  words,
} from "./common.js";

const HEADLINES = {
  quiet: "No storm",
  moderate: "Moderate storm",
  intense: "Intense storm",
  super: "Super storm",
};
const POSSIBLE = 0.3;
const STATES = { live: "Live", faulty: "Degraded", replay: "Replay", stale: "Stale", lost: "No contact" };

function setState(state, banner, label = STATES[state]) {
  document.body.dataset.state = state;
  $("state").textContent = label;
  $("banner").hidden = !banner;
  fill("banner", banner);
}

function tile(id, title, level, headline, ...lines) {
  $(id).dataset.level = level;
  fill(id, h("h2", {}, title), h("p", { className: "headline" }, headline), ...lines);
}

/** [level, headline] for Dst or SYM-H, and Kp. A storm by either scale is never shown as no storm. */
function verdict(ring, kp) {
  const scale = kp && kp.level !== "quiet" && kp.level.toUpperCase();
  if (!ring || ring.level === "quiet") {
    if (scale) return [kp.level, `${scale} storm by Kp`];
    return ring ? ["quiet", HEADLINES.quiet] : ["", "Unknown"];
  }
  return [
    ring.level,
    [HEADLINES[ring.level], scale && levelled(kp.level, h("span", { className: "pill" }, `Kp ${scale}`))],
  ];
}

const when = (row) => h("span", { className: "whole" }, `for ${interval(row)}`);
const value = (row) =>
  h("b", {}, `${TARGETS[row.target]} ${index(row.target, row.value)}${row.target === "kp" ? "" : " nT"}`);

/** Of the recent observations and the model's view of the present, the one that reaches furthest. */
function newest(status, targets, within) {
  const rows = targets.flatMap((target) => [
    status.observed[target] && { ...status.observed[target], target, how: "observed" },
    !status.stale &&
      target !== "symh" &&
      status.forecasts[target] && { ...status.forecasts[target].first, target, how: "estimated" },
  ]);
  const recent = rows.filter((row) => row && seconds(status.now) - seconds(row.valid_end) <= within);
  return recent.sort((a, b) => seconds(b.valid_end) - seconds(a.valid_end))[0];
}

function showNow(status) {
  const [ring, kp] = [newest(status, ["symh", "dst"], 2 * HOUR), newest(status, ["kp"], 3 * HOUR)];
  const running = (row) => row.how === "observed" && seconds(row.valid_end) > seconds(status.now);
  const line = (row) =>
    row && h("p", {}, value(row), ` ${row.how}${running(row) ? " so far" : ""} `, when(row));
  const title = status.mode === "replay" ? "At the replayed time" : "Now";
  tile("now", title, ...verdict(ring, kp), line(ring) ?? h("p", {}, "No recent Dst."), line(kp));
}

/** Why a quiet mean is no all-clear, as [level, headline]; null if it is one. */
function doubt(status, chance) {
  if (chance >= POSSIBLE) return ["moderate", "Storm possible"];
  if (status.alerts.some((alert) => ["storm", "kp"].includes(alert.kind)))
    return ["moderate", "Warning still in force"];
  const blind = Object.values(status.forecasts).some((brief) => brief.status.includes("no_field"));
  return blind ? ["", "Uncertain: no Bz"] : null;
}

function showExpected(status) {
  const title = "Expected within 6 h";
  const peaks = Object.entries(status.stale ? {} : status.forecasts).map(([target, { peak }]) => ({
    ...peak,
    target,
  }));
  const [ring] = peaks.filter((row) => row.target !== "kp").sort((a, b) => a.value - b.value);
  const kp = peaks.find((row) => row.target === "kp");
  const range = (row) => `(90 %: ${index(row.target, row.q05)} to ${index(row.target, row.q95)})`;
  const line = (row) => row && h("p", {}, value(row), ` ${range(row)} `, when(row));
  if (!peaks.length) return tile("expected", title, "", "Unknown", h("p", {}, "There is no fresh forecast."));
  const chance = (level) =>
    Math.max(...Object.values(status.forecasts).map((brief) => brief.chances[level] ?? 0));
  const chances = ["moderate", "intense", "super"].map(
    (level) => `${level}\u00a0${percent(chance(level))}\u00a0%`,
  );
  const mean = verdict(ring, kp);
  const [level, headline] =
    (mean[0] === "quiet" && doubt(status, Math.max(chance("moderate"), chance("g1")))) || mean;
  tile(
    "expected",
    title,
    level,
    headline,
    line(ring),
    line(kp),
    ring && note(`Highest chance: ${chances.join(", ")}`),
  );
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
    status.stale ? "super" : faults.size ? "moderate" : "quiet",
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
    tile(id, $(id).querySelector("h2")?.textContent, "", "Unknown", note("Trying again."));
  }
  document.title = "No contact · geomagd";
}
