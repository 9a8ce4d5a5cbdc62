// The time charts. They share one time axis and one cursor.

import { $, HOUR, capital, clock, day, h, indexOf, known, number } from "./common.js";
import { observedOf, readout } from "./readout.js";

const FAN = ["q95", "q05", "q75", "q25", "value"];
const FONT = "11px system-ui, sans-serif";

const WIND = [
  { name: "bz_gsm", title: "Bz (GSM)", unit: "nT", height: 140, digits: 1, reach: [-6, 6], wind: true },
  { name: "speed", title: "Speed", unit: "km/s", height: 100, reach: [300, 500], wind: true },
  { name: "density", title: "Density", unit: "cm⁻³", height: 100, digits: 1, reach: [0, 10], wind: true },
];

/** An index with a floor is drawn in bars. Any other's axis reaches at least from calm to its first level. */
function indexChart(name) {
  const { label: title, unit, decimals: digits, levels, floor, on_grid } = indexOf(name);
  const bars = floor != null;
  const reach = bars ? [floor, 1.1 * levels.at(-1).bound] : [1.2, -0.2].map((share) => share * levels[0].bound);
  const lines = levels.filter((_, n) => levels.length <= 3 || n % 2 === 0);
  const bridge = on_grid ? 0 : HOUR; // such intervals may lie far apart, and are joined all the same
  const height = !known.targets[name] ? 120 : bars ? 140 : 200;
  return { name, title, unit, digits, height, reach, bars, lines, bridge };
}

/** A chart for each short-range target, and for each index that is only observed. */
function chartNames() {
  const targets = Object.keys(known.targets).filter((name) => known.targets[name].short_range);
  const forecast = targets.map((name) => known.targets[name].index);
  return [...targets, ...Object.keys(known.indices).filter((name) => !forecast.includes(name))];
}

let charts = null;
let shown = null;
const plots = new Map();
const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();

/** [times, values] for intervals: a point at the middle of each, or its two ends, broken at gaps longer than `bridge`. */
function trace(starts = [], ends, values, flat, bridge = 0) {
  const points = [];
  starts.forEach((start, n) => {
    if (flat) points.push([start, values[n]], [ends[n] - 2, values[n]]);
    else points.push([(start + ends[n]) / 2, values[n]]);
    if (starts[n + 1] > ends[n] + bridge) points.push([ends[n] - 1, null]);
  });
  return [points.map((point) => point[0]), points.map((point) => point[1])];
}

const observed = (name) => observedOf(shown, name);

function indexData({ name, bridge, bars: flat }) {
  const { time, span, value } = observed(name);
  const [track = {}, ahead = {}] = [shown.tracks[name], shown.forecasts[name]];
  return [
    trace(track.valid_start, track.valid_end, track.value, flat, bridge),
    trace(
      time,
      time.map((start, n) => start + span[n]),
      value,
      flat,
    ),
    ...FAN.map((column) => trace(ahead.valid_start, ahead.valid_end, ahead[column], flat, bridge)),
  ];
}

function windData({ name }) {
  const { time, span } = shown.wind;
  const ends = time.map((start, n) => start + span[n]);
  const names = name === "bz_gsm" ? ["b", name] : [name];
  return names.map((channel) => trace(time, ends, shown.wind[channel].value, false, 300));
}

function seriesOf(chart) {
  const line = (name, width, more) => ({
    stroke: () => colour(name),
    width,
    points: { show: false },
    ...more,
  });
  if (chart.name === "bz_gsm") return [line("field", 1), line("ink", 1.2, { fill: southward, fillTo: 0 })];
  if (chart.wind) return [line("ink", 1.2)];
  const { bars } = chart;
  const dots = { show: !bars, size: 5, width: 0, fill: () => colour("forecast") };
  return [
    line("track", 1.4, { dash: [4 * devicePixelRatio, 2 * devicePixelRatio] }),
    line("ink", 1.6, bars ? { fill: () => colour("gap") } : {}),
    ...FAN.slice(0, -1).map(() => line("forecast", 0)),
    line("forecast", 2.2, { points: dots }),
  ];
}

function southward(plot) {
  const zero = plot.valToPos(0, "y", true) || 0;
  const shade = plot.ctx.createLinearGradient(0, zero, 0, zero + 1);
  shade.addColorStop(0, "transparent");
  shade.addColorStop(1, colour("south"));
  return shade;
}

function timeSplits(plot, _axis, from, to) {
  const hours =
    [1, 2, 3, 6, 12, 24, 48, 72].find((n) => ((plot.width - 50) * n * HOUR) / (to - from) > 52) ?? 96;
  const splits = [];
  for (let time = Math.ceil(from / hours / HOUR) * hours * HOUR; time <= to; time += hours * HOUR)
    splits.push(time);
  return splits;
}

function valueRange(chart, low, high) {
  const [bottom, top] = [
    Math.min(low ?? Infinity, ...chart.reach),
    Math.max(high ?? -Infinity, ...chart.reach),
  ];
  const margin = 0.06 * (top - bottom);
  return [bottom === 0 ? 0 : bottom - margin, top + margin];
}

/** Under the lines: the future, gaps and suspect spans. */
function drawSpans(chart, plot) {
  const { ctx, bbox } = plot;
  const shade = ([from, to], name) => {
    const left = Math.max(plot.valToPos(from, "x", true), bbox.left);
    ctx.fillStyle = colour(name);
    ctx.fillRect(
      left,
      bbox.top,
      Math.max(plot.valToPos(to, "x", true) - left, devicePixelRatio),
      bbox.height,
    );
  };
  ctx.save();
  shade([shown.now, shown.now + known.horizon], "future");
  if (chart.wind) {
    shown.wind[chart.name].gaps.forEach((span) => shade(span, "gap"));
    shown.wind[chart.name].suspect.forEach((span) => shade(span, "suspect"));
  }
  ctx.restore();
}

/** Over the lines: storm levels and the present moment. */
function drawMarks(chart, plot) {
  const { ctx, bbox } = plot;
  const pixel = devicePixelRatio;
  const label = (text, x, y) => {
    ctx.strokeText(text, x, y);
    ctx.fillText(text, x, y);
  };
  ctx.save();
  ctx.setLineDash([]);
  Object.assign(ctx, { font: FONT.replace("11", 11 * pixel), textAlign: "left", textBaseline: "bottom" });
  Object.assign(ctx, { strokeStyle: colour("card"), lineWidth: 3 * pixel, lineJoin: "round" });
  let labelled = Infinity;
  for (const { bound: value, name, tone } of chart.lines ?? []) {
    if (value < plot.scales.y.min) continue;
    const y = plot.valToPos(value, "y", true);
    ctx.fillStyle = colour(`tone${tone}`);
    for (let x = 0; x < bbox.width - 3 * pixel; x += 6 * pixel)
      ctx.fillRect(bbox.left + x, y, 3 * pixel, pixel);
    if (Math.abs(y - labelled) < 13 * pixel) continue;
    label(capital(name), bbox.left + 4 * pixel, y - pixel);
    labelled = y;
  }
  const x = plot.valToPos(shown.now, "x", true);
  ctx.fillStyle = colour("ink");
  ctx.fillRect(x, bbox.top, pixel, bbox.height);
  if (chart === charts[0]) {
    ctx.textAlign = "center";
    label(
      `${document.body.dataset.mode === "replay" ? "replay" : "now"} ${clock(shown.now)}`,
      x,
      bbox.top - pixel,
    );
  }
  ctx.restore();
}

function moveCursor(plot, event) {
  const direction = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
  if (!direction) return;
  event.preventDefault();
  const from = plot.cursor.left >= 0 ? plot.posToVal(plot.cursor.left, "x") : shown.now;
  const left = plot.valToPos(from + direction * (event.shiftKey ? 3 * HOUR : HOUR / 4), "x");
  plot.setCursor({ left: Math.min(Math.max(left, 0), plot.over.clientWidth), top: 1 }, true, true);
}

function create(chart, data) {
  const output = h("output", { ariaLive: "off" });
  const title = h(
    "figcaption",
    {},
    h("b", {}, chart.title),
    h("span", { className: "note" }, chart.unit),
    output,
  );
  const figure = h("figure", { id: `chart-${chart.name}`, tabIndex: 0 }, title);
  figure.ariaLabel = `${chart.title} chart. The arrow keys read out its values.`;
  $(chart.wind ? "wind" : "indices").append(figure);
  const axis = { font: FONT, stroke: () => colour("muted"), ticks: { show: false } };
  axis.grid = { stroke: () => colour("line"), width: 1 };
  const times = (_, splits) => splits.map((time) => (time % (24 * HOUR) ? clock(time) : day(time)));
  const values = (_, splits) => splits.map((value) => number(value));
  const readOut = (plot) => (output.textContent = readout(shown, chart, plot));
  const options = {
    width: figure.clientWidth,
    height: chart.height,
    padding: [chart === charts[0] ? 16 : 6, 16, 0, 0],
    legend: { show: false },
    cursor: { y: false, points: { show: false }, drag: { x: false, y: false }, sync: { key: "time" } },
    scales: {
      x: { time: false, range: () => [shown.start, shown.now + known.horizon] },
      y: { range: (_, low, high) => valueRange(chart, low, high) },
    },
    axes: [
      { ...axis, size: 22, splits: timeSplits, values: times },
      { ...axis, size: 40, space: 22, values, ...(chart.bars ? { incrs: [3, 6, 30, 300] } : {}) },
    ],
    series: [{}, ...seriesOf(chart)],
    bands: chart.wind
      ? []
      : [
          [3, 4],
          [5, 6],
        ].map((series) => ({ series, fill: () => colour("band") })),
    hooks: {
      drawAxes: [(plot) => drawSpans(chart, plot)],
      draw: [(plot) => drawMarks(chart, plot), readOut],
      setCursor: [readOut],
    },
  };
  const plot = new uPlot(options, data, figure);
  figure.addEventListener("keydown", (event) => moveCursor(plot, event));
  figure.addEventListener("focus", () => (output.ariaLive = "polite"));
  figure.addEventListener("blur", () => {
    output.ariaLive = "off";
    plot.setCursor({ left: -10, top: -10 }, true, true);
  });
  new ResizeObserver(() => {
    if (figure.clientWidth) plot.setSize({ width: figure.clientWidth, height: chart.height });
  }).observe(figure);
  return plot;
}

/** Draws an answer of `page/series`; with none, draws the last one again in the present colours. */
export function drawCharts(series = shown) {
  shown = series;
  if (!shown) return;
  charts ??= [...chartNames().map(indexChart), ...WIND];
  for (const chart of charts) {
    // The first table spans the axis, so that a chart with no data still has one.
    const edges = [[shown.start, shown.now + known.horizon]];
    const data = uPlot.join([edges, ...(chart.wind ? windData : indexData)(chart)]);
    if (plots.has(chart)) plots.get(chart).setData(data);
    else plots.set(chart, create(chart, data));
    const always = chart.wind || known.targets[chart.name];
    $(`chart-${chart.name}`).hidden = !always && !observed(chart.name).time.length;
  }
}
