// The league table: our models, the papers', the baselines and SWPC, scored on the same rows.

import { $, capital, choice, day, fill, h, indexOf, known, note, number, signed, table, words } from "./common.js";

const NAMED_KINDS = ["paper", "baseline"];

let league = [];
let target = null;
let picked = false;

function leadName(minutes) {
  if (minutes % 1440 === 0) return `${minutes / 1440} d`;
  return minutes % 60 ? `${minutes} min` : `${minutes / 60} h`;
}

function standings(scores) {
  const { unit, decimals } = indexOf(scores[0].target);
  const leads = [...new Set(scores.map((score) => score.lead_minutes))].sort((a, b) => a - b);
  const at = (lead) => scores.filter((score) => score.lead_minutes === lead);
  const best = (score) => Math.min(...at(score.lead_minutes).map((each) => each.rmse));
  const cells = (own, text) =>
    leads.map((lead) => own.filter((score) => score.lead_minutes === lead).map(text)[0] ?? "–");
  // Not everyone forecasts every lead, so the order is by the mean ratio to each lead's best.
  const behind = (own) => own.reduce((sum, score) => sum + score.rmse / (best(score) || 1), 0) / own.length;
  const names = [...new Set(scores.map((score) => score.forecaster))];
  const entries = names.map((name) => scores.filter((score) => score.forecaster === name));
  const error = (score) =>
    h("span", { className: score.rmse === best(score) ? "best" : "" }, number(score.rmse, decimals + 1));
  const rows = entries.sort((a, b) => behind(a) - behind(b)).map((own) => {
    const { forecaster, kind } = own[0];
    const text = known.forecasters[forecaster] ?? capital(words(forecaster));
    const name = h(kind === "ours" ? "b" : "span", {}, text);
    return [[name, " ", h("span", { className: "note" }, NAMED_KINDS.includes(kind) && kind)], ...cells(own, error)];
  });
  const ours = scores.filter((score) => score.kind === "ours");
  const figures = {
    "Our bias": (score) => signed(score.bias, decimals + 1),
    "Inside our 90 % range": (score) => (score.coverage == null ? "–" : `${number(100 * score.coverage)} %`),
    Cases: (score) => String(score.cases),
  };
  const below = Object.entries(figures).map(([name, text]) => [name, ...cells(ours, text)]);
  return table([`RMS error${unit && `, ${unit}`}`, ...leads.map(leadName)], rows, below);
}

function pick() {
  picked = true;
  showLeague();
}

/** Draws the rows of `api/v1/league`; with none, the last ones for the present choice. */
export function showLeague(rows = league) {
  league = rows;
  target ??= choice("league-target", pick, () => true);
  const scores = league.filter((score) => score.target === target());
  if (!scores.length) {
    // A recording may never hold the first target's index, so open on one that has scores.
    const buttons = [...$("league-target").children];
    const scored = buttons.find((button) => league.some((score) => score.target === button.value));
    if (scored && !picked) return scored.click();
    return fill("league", note("Scores appear once observations have caught up with forecasts."));
  }
  const times = scores.flatMap((score) => [score.start, score.end]).sort();
  fill(
    "league",
    standings(scores),
    note(
      `Published forecasts against later observations, ${day(times[0])} to ${day(times.at(-1))}. `,
      "At each lead all are scored on the same cases, and the best is marked. A few days prove little.",
    ),
  );
}
