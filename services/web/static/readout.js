// The words above a chart: its values under the cursor. `shown` is an answer of `page/series`.

import { clock, day, known, number } from "./common.js";

export const observedOf = (shown, name) => shown.observed[known.targets[name]?.index ?? name];

/** The place of the last interval that holds a time, give or take `slack` seconds, or -1. */
const holding = (time, starts = [], end, slack = 0) =>
  starts.findLastIndex((start, n) => start - slack <= time && time < end(n) + slack);

function windReadout({ wind }, { name, digits }, time) {
  const n = holding(time, wind.time, (row) => wind.time[row] + wind.span[row]);
  const field = name === "bz_gsm" && wind.b.value[n] != null && `|B| ${number(wind.b.value[n], digits)}`;
  return [wind[name].value[n] != null && number(wind[name].value[n], digits), field];
}

function indexReadout(shown, { name, digits, bridge }, time) {
  const [seen, track = {}, ahead = {}] = [observedOf(shown, name), shown.tracks[name], shown.forecasts[name]];
  const text = (column, n) => number(column[n], digits);
  const held = holding(time, seen.time, (n) => seen.time[n] + seen.span[n]);
  const past = holding(time, track.valid_start, (n) => track.valid_end[n]);
  const next = holding(time, ahead.valid_start, (n) => ahead.valid_end[n], bridge / 5);
  return [
    held >= 0 && `observed ${text(seen.value, held)}`,
    next < 0 && past >= 0 && `was forecast ${text(track.value, past)}`,
    next >= 0 && `forecast ${text(ahead.value, next)} (${text(ahead.q05, next)} to ${text(ahead.q95, next)})`,
  ];
}

export function readout(shown, chart, plot) {
  if (plot.cursor.left >= 0) {
    const time = Math.round(plot.posToVal(plot.cursor.left, "x") / 60) * 60;
    const parts = (chart.wind ? windReadout : indexReadout)(shown, chart, time);
    return [`${day(time)} ${clock(time)}`, ...parts].filter(Boolean).join(" · ");
  }
  if (chart.wind) {
    const n = shown.wind[chart.name].value.findLastIndex((value) => value != null);
    return n < 0
      ? ""
      : `${number(shown.wind[chart.name].value[n], chart.digits)} at ${clock(shown.wind.time[n])}`;
  }
  if (observedOf(shown, chart.name).time.length) return "";
  const replay = document.body.dataset.mode === "replay";
  return replay ? "forecast only: not in this recording" : "forecast only: not yet observed";
}
