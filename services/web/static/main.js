// Keeps the page up to date: the status every few seconds, the rest when it may have changed.

import { drawCharts } from "./charts.js";
import { $, Refused, choice, fill, get, known, request } from "./common.js";
import { showDrivers } from "./drivers.js";
import { showProduct } from "./field.js";
import { showGlance, showLost } from "./glance.js";
import { showLeague } from "./league.js";
import { showOutlook } from "./outlook.js";
import { showActive, showForecast, showHealth, showHistory } from "./panels.js";

const POLL_MS = { live: 5000, replay: 2000 };

let drawnFor = null;
let lastContact = null;
let timer = null;
let turn = 0;
const hours = choice("hours", refresh);

async function update(overtaken) {
  const state = await get("page/state");
  const { status } = state;
  if (!known.indices) Object.assign(known, await get("page/vocabulary"));
  if (overtaken()) return;
  lastContact = status.now;
  document.querySelector("main").hidden = false;
  $("login").hidden = true;
  showGlance(state);
  showActive(status.alerts);
  showHealth(status);
  fill("version", `geomagd ${status.version}`);
  // Observations and scores arrive between cycles too, so half a minute is a change as well.
  const alerts = status.alerts.map((alert) => alert.id);
  const key = [
    status.issue_time,
    document.body.dataset.state,
    hours(),
    alerts,
    status.watches.map((watch) => watch.issued),
    Math.floor(Date.now() / 30000),
  ].join();
  if (key !== drawnFor) {
    const paths = [`page/series?hours=${hours()}`, "page/outlook", "page/causes"];
    const [series, outlook, causes, history, { league }] = await Promise.all(
      [...paths, "api/v1/alerts?kind=all", "api/v1/league"].map(get),
    );
    if (overtaken()) return;
    drawnFor = key;
    drawCharts(series);
    showOutlook(outlook);
    showForecast(series);
    showDrivers(causes);
    showHistory(history.alerts);
    showLeague(league);
  }
  await showProduct(status.sv);
}

async function refresh() {
  clearTimeout(timer);
  const mine = ++turn;
  try {
    await update(() => mine !== turn);
  } catch (error) {
    if (mine !== turn) return;
    if (error.status === 401) return askForToken();
    showLost(error instanceof Refused ? error.message : "it does not answer", lastContact);
    drawnFor = null;
    drawCharts();
  }
  if (mine === turn) timer = setTimeout(refresh, POLL_MS[document.body.dataset.mode ?? "live"]);
}

function askForToken() {
  fill("login-note", sessionStorage.getItem("token") && "That token was not accepted.");
  document.querySelector("main").hidden = $("banner").hidden = true;
  document.body.dataset.state = "locked";
  document.title = "geomagd";
  fill("state", "Locked");
  $("login").hidden = false;
  $("login").token.select();
}

$("login").addEventListener("submit", (event) => {
  event.preventDefault();
  sessionStorage.setItem("token", event.target.token.value.trim());
  refresh();
});

// A plain link cannot carry the token.
for (const link of document.querySelectorAll("a[download]")) {
  link.addEventListener("click", async (event) => {
    if (!sessionStorage.getItem("token")) return;
    event.preventDefault();
    const href = URL.createObjectURL(await (await request(link.href)).blob());
    Object.assign(document.createElement("a"), { href, download: link.download }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
  });
}

const darkSystem = matchMedia("(prefers-color-scheme: dark)");

function applyTheme() {
  const chosen = localStorage.getItem("theme");
  document.body.classList.toggle("dark", chosen ? chosen === "dark" : darkSystem.matches);
  drawCharts();
}

$("theme").addEventListener("click", () => {
  const dark = !document.body.classList.contains("dark");
  if (dark === darkSystem.matches) localStorage.removeItem("theme");
  else localStorage.setItem("theme", dark ? "dark" : "light");
  applyTheme();
});
darkSystem.addEventListener("change", applyTheme);
// A tab that slept must not go on showing an old state as live.
document.addEventListener("visibilitychange", () => document.hidden || refresh());

applyTheme();
refresh();
