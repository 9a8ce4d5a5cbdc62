// Why a forecast is what it is: its physical drivers, and the model's own terms where it has any.

import { $, capital, choice, clock, fill, h, indexOf, interval, known, note, number } from "./common.js";
import { signed, table, typeset, words } from "./common.js";

const MOST_TERMS = 7;

let causes = {};
let target = null;
$("driver-lead").addEventListener("change", () => showDrivers());

const bySize = (amounts) => Object.entries(amounts).sort((a, b) => Math.abs(b[1]) - Math.abs(a[1]));
const label = (phrases, name) => capital(phrases[name]?.replace(/^the /, "") ?? words(name));

/** A table from `first`, through a bar for each of `moves`, to the forecast. */
function sum(row, heading, first, moves) {
  const { unit, sign, decimals, levels } = indexOf(row.target);
  const largest = Math.max(Math.abs(levels[0].bound) / 10, ...moves.map(([, amount]) => Math.abs(amount)));
  const push = (amount) => {
    const bar = h("div", { className: sign * amount > 0 ? "push stormier" : "push" });
    const width = (50 * Math.abs(amount)) / largest;
    Object.assign(bar.style, { width: `${width}%`, marginLeft: `${amount < 0 ? 50 - width : 50}%` });
    return bar;
  };
  const digits = decimals + 1;
  return table(
    [heading, unit, sign < 0 ? "◂ stormier" : "stormier ▸"],
    [
      ...first.map(([name, amount]) => [name, number(amount, digits), ""]),
      ...moves.map(([name, amount]) => [name, signed(amount, digits), push(amount)]),
      [h("b", {}, "Forecast"), h("b", {}, number(row.value, digits)), ""],
    ],
  );
}

function physical(row) {
  const { reference, drivers, why } = row.explanation;
  if (!drivers) return note("The drivers of this forecast have not been worked out yet.");
  const moves = bySize(drivers).map(([name, amount]) => [label(known.drivers, name), amount]);
  return [
    h("p", {}, typeset(why)),
    sum(row, "Driver", [["In quiet wind", reference]], moves),
    note(`Shapley values of the whole model, for the forecast issued at ${clock(row.issue_time)}.`),
  ];
}

function terms(row) {
  const { baseline, contributions, summary } = row.explanation;
  const lines = bySize(contributions).map(([name, amount]) => [label(known.terms, name), amount, name]);
  const starts = lines.filter(([, , name]) => name.startsWith("last_"));
  const moves = lines.filter((line) => !starts.includes(line));
  const rest = moves.slice(MOST_TERMS).reduce((total, [, amount]) => total + amount, baseline);
  const shown = [...moves.slice(0, MOST_TERMS), ["All else", rest]];
  return [h("p", {}, typeset(summary)), sum(row, "Term", starts, shown)];
}

/** Draws an answer of `page/causes`; with none, the last one for the present choices. */
export function showDrivers(answer = causes) {
  causes = answer;
  target ??= choice("driver-target", () => showDrivers(), (each) => each.short_range);
  const rows = (causes[target()] ?? []).filter((row) => row.lead_minutes > 0);
  const chosen = $("driver-lead").selectedIndex;
  const texts = ["Stormiest", ...rows.map(interval)];
  fill("driver-lead", texts.map((text) => h("option", {}, text)));
  $("driver-lead").selectedIndex = chosen > 0 && chosen < texts.length ? chosen : 0;
  const { sign } = indexOf(target());
  const [stormiest] = rows.toSorted((a, b) => sign * (b.value - a.value));
  const row = rows[$("driver-lead").selectedIndex - 1] ?? stormiest;
  const lead = row && h("p", { className: "note" }, `For ${interval(row)}`);
  fill("drivers", lead, row ? physical(row) : note("There is no explanation of this forecast."));
  $("terms-panel").hidden = !row?.explanation.contributions;
  if (!$("terms-panel").hidden) fill("terms", terms(row));
}
