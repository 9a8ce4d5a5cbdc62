// The panels made of text: alerts, the forecast table, drivers, skill and health.

import { $, BAD, GOOD, WARNING, age, capital, clock, day, fill, h, index, indexOf, interval } from "./common.js";
import { known, levelNamed, moment, note, number, percent, signed, table, toned, words } from "./common.js";

const RIVALS = { persistence: "Persistence", obrien: "O'Brien", geospace: "Geospace" };
const MOST_DRIVERS = 7;

const unbroken = (text) => text.replace(/(\d) (%|\w{2,3}\b)/g, "$1\u00a0$2").replace(/([ (])-(\d)/g, "$1−$2");

function showAlerts(id, alerts, className, empty) {
  const key = alerts.map((alert) => alert.id).join();
  if ($(id).dataset.key === key) return; // rebuilding would close the message being read
  $(id).dataset.key = key;
  const entry = (alert) =>
    toned(
      alert.action === "all_clear" ? GOOD : (levelNamed(alert.level)?.tone ?? (alert.kind === "blind" ? BAD : WARNING)),
      h(
        "details",
        { className },
        h(
          "summary",
          {},
          h("b", {}, unbroken(alert.headline)),
          " ",
          h("span", { className: "note" }, `issued ${moment(alert.issue_time)}`),
        ),
        h("p", {}, alert.message),
      ),
    );
  fill(id, alerts.length ? alerts.toReversed().map(entry) : empty);
}

export const showActive = (alerts) => showAlerts("active", alerts, "card alert", null);
export const showHistory = (alerts) =>
  showAlerts("history", alerts, "", note("No alert in the last 31 days."));

function chance(level, probability) {
  const cell = toned(level.tone, h("td", { className: "chance" }, percent(probability)));
  cell.style.setProperty("--share", `${45 * (probability ?? 0)}%`);
  return cell;
}

function outlookTable(target, columns) {
  const { levels, unit, sign } = indexOf(target);
  const rows = columns.value.map((mean, n) => [
    interval({ valid_start: columns.valid_start[n], valid_end: columns.valid_end[n] }),
    h("b", {}, index(target, mean)),
    `${index(target, columns.q05[n])} to ${index(target, columns.q95[n])}`,
    ...levels.map((level) => chance(level, columns[`p_${level.name}`][n])),
  ]);
  const title = known.targets[target].label + (unit && `, ${unit}`);
  const label = ({ name, bound }) => (unit ? (sign < 0 ? "≤" : ">") + number(bound) : capital(name));
  return table([title, "Mean", "90 % range", ...levels.map(label)], rows);
}

export function showOutlook({ forecasts }) {
  const targets = Object.keys(known.targets).filter((target) => forecasts[target]);
  if (!targets.length) return fill("outlook", note("No forecast has been issued."));
  const issued = moment(forecasts[targets[0]].issue_time[0]);
  fill(
    "outlook",
    targets.map((target) => outlookTable(target, forecasts[target])),
    note(`Issued ${issued}. The shaded columns give the chance, in %, of that level or worse.`),
  );
}

function push(amount, largest) {
  const bar = h("div", { className: amount < 0 ? "push down" : "push" });
  const width = (50 * Math.abs(amount)) / largest;
  Object.assign(bar.style, { width: `${width}%`, marginLeft: `${amount < 0 ? 50 - width : 50}%` });
  return bar;
}

export function showDrivers({ forecasts }, lead) {
  const [target, rows] = Object.entries(forecasts).find(([, each]) => each.explanation.some(Boolean)) ?? [];
  const text = rows?.explanation[rows.lead_minutes.indexOf(lead)];
  if (!text) return fill("drivers", note("There is no explanation for this lead."));
  const { baseline, contributions, summary } = JSON.parse(text);
  const entries = Object.entries(contributions).sort((a, b) => Math.abs(b[1]) - Math.abs(a[1]));
  const starts = entries.filter(([name]) => name.startsWith("last_"));
  const moves = entries.filter(([name]) => !name.startsWith("last_"));
  const label = (name) =>
    capital(known.terms[name]?.phrase.replace(/^the /, "") ?? words(name)) + (known.terms[name]?.shap ? " *" : "");
  const rest = moves.slice(MOST_DRIVERS).reduce((sum, [, amount]) => sum + amount, baseline);
  const lines = [
    ...moves.slice(0, MOST_DRIVERS).map(([name, amount]) => [label(name), amount]),
    ["All else", rest],
  ];
  const largest = Math.max(5, ...lines.map(([, amount]) => Math.abs(amount)));
  fill(
    "drivers",
    h("p", {}, unbroken(summary)),
    table(
      ["Driver", indexOf(target).unit, "◂ stormier"],
      [
        ...starts.map(([name, amount]) => [label(name), number(amount, 1), ""]),
        ...lines.map(([name, amount]) => [name, signed(amount, 1), push(amount, largest)]),
      ],
    ),
    note("The lines add up to the forecast. * SHAP value of the trees' correction."),
  );
}

function skillTable(own, scores) {
  const [{ target, model }, digits] = [own[0], indexOf(own[0].target).decimals + 1];
  const rivals = Object.keys(RIVALS).filter((name) => scores.some((score) => score.forecaster === name));
  const against = (row, name) => {
    const rival = scores.find(
      (score) => score.forecaster === name && score.lead_minutes === row.lead_minutes,
    );
    if (!rival) return "–";
    const same = rival.cases === row.cases ? "" : ` (${number(rival.model_rmse, digits)})`;
    return h(
      "span",
      { className: rival.rmse < rival.model_rmse ? "bad" : "" },
      number(rival.rmse, digits) + same,
    );
  };
  const rows = own.map((row) => [
    row.lead_minutes % 60 ? `${row.lead_minutes} min` : `${row.lead_minutes / 60} h`,
    h("b", {}, number(row.rmse, digits)),
    ...rivals.map((name) => against(row, name)),
    signed(row.bias, digits),
    row.coverage == null ? "–" : `${number(100 * row.coverage)} %`,
    String(row.cases),
  ]);
  const header = [known.targets[target].label, "RMSE", ...rivals.map((name) => RIVALS[name]), "Bias", "In 90 %", "Cases"];
  return h("div", {}, note(`${model}, ${day(own[0].start)} to ${day(own[0].end)}`), table(header, rows));
}

export function showSkill(skill) {
  const groups = Object.keys(known.targets).flatMap((target) => {
    const scores = skill.filter((score) => score.target === target);
    return [...new Set(scores.map((score) => score.model))].map((model) =>
      scores.filter((score) => score.model === model),
    );
  });
  const tables = groups.map((scores) =>
    skillTable(
      scores.filter((score) => score.forecaster === "model"),
      scores,
    ),
  );
  const legend =
    "What was published, against later observations. A rival's RMSE is red where it beat the model; " +
    "in brackets is the model's on the same rows, where the rival has fewer.";
  fill(
    "skill",
    tables,
    note(tables.length ? legend : "Scores appear once observations have caught up with forecasts."),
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
      status.dead_letters > 0 && dot(WARNING, `dead letters: ${status.dead_letters}`),
      dot(
        failed ? BAD : pending ? WARNING : GOOD,
        `alert deliveries: ${pending} waiting, ${failed} failed`,
      ),
    ),
    feeds.length ? table(["Feed", "Data", "Asked", "State"], feeds) : null,
  );
}
