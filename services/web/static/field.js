// The map of the main field's yearly change, and the look-up of a place.

import { $, capital, choice, fill, get, h, note, number, signed, table, words } from "./common.js";

const LEVELS = { declination: [2, 4, 6, 10, 20], intensity: [20, 40, 60, 90, 120] };
const UNITS = { declination: "arcminutes a year, east positive", intensity: "nT a year" };
const SHADES = [
  [43, 108, 176],
  [78, 143, 199],
  [124, 177, 216],
  [170, 207, 229],
  [209, 229, 240],
  [243, 243, 241],
  [253, 219, 199],
  [247, 183, 153],
  [232, 139, 110],
  [211, 90, 74],
  [178, 40, 52],
];
const ELEMENTS = ["declination", "inclination", "intensity", "horizontal", "north", "east", "down"];

let grid = null;
let drawnProduct = null;
let marker = null;
const element = choice("element", drawMap);

function shade(value, levels) {
  return SHADES[5 + Math.sign(value) * levels.filter((level) => Math.abs(value) >= level).length];
}

function drawMap() {
  if (!grid) return;
  const { width, height } = $("map");
  const context = $("map").getContext("2d");
  const [values, levels, across] = [grid[element()], LEVELS[element()], 360 / grid.step + 1];
  const image = context.createImageData(width, height);
  for (let y = 0; y < height; y++) {
    const row = ((1 - (y + 0.5) / height) * 180) / grid.step;
    for (let x = 0; x < width; x++) {
      const column = (((x + 0.5) / width) * 360) / grid.step;
      const [at, up, right] = [Math.floor(row) * across + Math.floor(column), row % 1, column % 1];
      const along = (first) => values[first] * (1 - right) + values[first + 1] * right;
      image.data.set(shade(along(at) * (1 - up) + along(at + across) * up, levels), 4 * (y * width + x));
      image.data[4 * (y * width + x) + 3] = 255;
    }
  }
  context.putImageData(image, 0, 0);
  const place = (longitude, latitude) => [
    ((longitude + 180) / 360) * width,
    ((90 - latitude) / 180) * height,
  ];
  Object.assign(context, { strokeStyle: "#222", lineWidth: 1.5 });
  context.beginPath();
  grid.coast.longitude.forEach((longitude, n, all) => {
    if (longitude == null) return;
    context[all[n - 1] == null ? "moveTo" : "lineTo"](...place(longitude, grid.coast.latitude[n]));
  });
  context.stroke();
  if (marker) {
    context.lineWidth = 5;
    context.beginPath();
    context.arc(...place(((marker.longitude + 540) % 360) - 180, marker.latitude), 12, 0, 2 * Math.PI);
    context.stroke();
  }
  const bounds = [...levels.map((level) => -level).reverse(), ...levels];
  const steps = SHADES.map((rgb, n) => {
    const step = h("span", {}, n ? h("i", {}, number(bounds[n - 1])) : null);
    step.style.borderTopColor = `rgb(${rgb})`;
    return step;
  });
  fill(
    "map-scale",
    h("div", { className: "scale" }, steps),
    note(`${capital(UNITS[element()])}, at ${grid.year.toFixed(1)}`),
  );
}

/** Shows the product that the status names, and fetches its map when it is a new one. */
export async function showProduct(product) {
  if (!product) return fill("sv", "No secular variation forecast has been archived yet.");
  const score = product.previous_score;
  fill(
    "sv",
    `From ${product.source}, last measured at ${product.origin.toFixed(1)}, `,
    `${product.data_age_years.toFixed(1)} years ago; valid until ${product.valid_until.toFixed(1)}. `,
    score && `The forecast before it missed the field of ${score.year} by ${number(score.error_nt, 1)} nT. `,
    product.status !== "ok" && h("b", { className: "bad" }, capital(words(product.status))),
  );
  if (product.id === drawnProduct) return;
  grid = await get("page/map");
  drawnProduct = product.id;
  $("world").hidden = false;
  drawMap();
}

function fieldRow(place, name) {
  const angle = name.endsWith("clination");
  const [digits, unit, scale, rateUnit] = angle ? [2, "°", 60, "′"] : [0, " nT", 1, " nT"];
  const [change, sigma] = [scale * place[`${name}_change`], scale * place[`${name}_change_sigma`]];
  return [
    capital(name),
    `${number(place[name], digits)} ± ${number(place[`${name}_sigma`], digits)}${unit}`,
    `${signed(change, 1)} ± ${number(sigma, 1)}${rateUnit}`,
  ];
}

$("place").addEventListener("submit", async (event) => {
  event.preventDefault();
  const query = new URLSearchParams([...new FormData(event.target)].filter(([, value]) => value.trim()));
  try {
    [marker] = (await get(`api/v1/sv/field?${query}`)).places;
    fill(
      "field",
      table(
        [`At ${marker.year.toFixed(2)}`, "Value", "Change a year"],
        ELEMENTS.map((name) => fieldRow(marker, name)),
      ),
      note("± is one standard deviation of the forecast. The crust's field and storms are not included."),
    );
    drawMap();
  } catch (error) {
    fill("field", h("p", { className: "bad" }, capital(error.message)));
  }
});

$("map").addEventListener("click", ({ offsetX, offsetY, target }) => {
  $("place").latitude.value = (90 - (180 * offsetY) / target.clientHeight).toFixed(1);
  $("place").longitude.value = ((360 * offsetX) / target.clientWidth - 180).toFixed(1);
  $("place").requestSubmit();
});
