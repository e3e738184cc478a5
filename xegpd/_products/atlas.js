// The page: what its controls do.

const byId = (id) => document.getElementById(id);

function choicesOf(cell) {
  return { quantity: byId("quantity").value, duration: byId("duration").selectedIndex, period: byId("period").selectedIndex, cell };
}

const layerWords = (atlas, { duration, period }) => `${atlas.durations[duration].label}, ${yearsOf(atlas.periods[period])}`;

function showLayer(atlas, view) {
  const choices = choicesOf(), { quantity, duration, period } = choices;
  const values = Float64Array.from({ length: atlas.size }, (_, cell) => parseFloat(levelOf(atlas, quantity, duration, period, cell)));
  const { low, high, below, above } = view.colour(values);
  const ticks = low === undefined ? [] : [`${below ? "≤ " : ""}${low}`, +((low + high) / 2).toPrecision(4), `${above ? "≥ " : ""}${high}`];
  byId("legend").textContent = `${headingOf(quantity)}, ${layerWords(atlas, choices)}`;
  byId("ticks").replaceChildren();
  for (const tick of ticks) add(byId("ticks"), "span", {}, tick);
  byId("symbols").textContent = [
    values.some(Number.isNaN) && "Grey: no levels.",
    atlas.cautions.kinds.some(({ hatched }) => hatched) && `${atlas.map.shape ? "Hatched" : "Triangles"}: extrapolated.`,
    atlas.map.gauges.length && "White dots: gauges.",
  ].filter(Boolean).join(" ");
}

function showPlace(atlas, cell) {
  byId("result").hidden = cell < 0;
  byId("name").selectedIndex = cell;
  if (cell < 0) return byId("table").replaceChildren();
  const choices = choicesOf(cell), where = [choices.quantity, choices.duration, choices.period, cell];
  const level = levelOf(atlas, ...where), bounds = boundsOf(atlas, ...where), position = positionWords(atlas, cell);
  const facts = atlas.facts.filter(({ values }) => Number.isFinite(values[cell]));
  byId("place").textContent = atlas.names ? atlas.names[cell] : `Cell at ${position || cell + 1}`;
  byId("facts").textContent = [
    ...(atlas.names && position ? [position] : []),
    ...facts.map(({ label, values, decimals, unit }) => `${label}: ${Math.abs(values[cell]).toFixed(decimals)} ${unit}`),
  ].join(" · ");
  byId("answer").textContent = level && `${layerWords(atlas, choices)}: ${level} ${UNITS[choices.quantity]}`;
  if (bounds) byId("answer").append(` (${atlas.interval} ${bounds.join(" to ")})`);
  byId("cautions").replaceChildren();
  for (const words of cautionsOf(atlas, cell).words) add(byId("cautions"), "li", {}, words);
  byId("levels").hidden = !atlas.durations.some((_, d) => atlas.periods.some((_, p) => levelOf(atlas, "depth", d, p, cell)));
  showTable(byId("table"), atlas, choices);
  if (!byId("levels").hidden) showCurves(byId("curves"), atlas, choices);
}

// The cell at the typed coordinates, or -1, and what the reader must be told.
function search(atlas) {
  let texts = [byId("north").value, byId("east").value];
  // Web maps copy a place as "latitude, longitude".
  const pair = texts[0].trim().split(/\s*;\s*|,\s+|(?<=\.\d+),|(?<=\.\d+)\s+(?=[-+\d])/);
  if (pair.length === 2) [byId("north").value, byId("east").value] = texts = pair;
  if (!atlas.lon) {
    const [y, x] = texts.map((text) => (text.trim() ? Number(text.replace(",", ".")) : NaN));
    if (!Number.isFinite(x + y)) return [-1, `Type two numbers, as in ${positionWords(atlas, middleOf(atlas))}.`];
    return [cellAt(atlas, x, y), atlas.map.shape ? "" : "These are the levels of the nearest place."];
  }
  const north = degreesIn(texts[0], "NS"), east = degreesIn(texts[1], "EW");
  if (!(Math.abs(north) <= 90 && Math.abs(east) <= 360)) {
    return [-1, `Type a latitude and a longitude in degrees, such as ${positionWords(atlas, middleOf(atlas))}.`];
  }
  const cell = cellAtDegrees(atlas, east, north);
  return [cell, distanceWords(atlas, cell, east, north, 0.05)];
}

function distanceWords(atlas, cell, east, north, least) {
  const km = atlas.map.shape || cell < 0 ? 0 : kmFrom(atlas, cell, east, north);
  return km > least ? `These are the levels of the nearest place, ${km.toFixed(1)} km from the point that you chose.` : "";
}

// Where the page opens: at a cell with levels, near the middle.
function middleOf(atlas) {
  const { map } = atlas, [x, y] = map ? map.limits.map(([low, high]) => (low + high) / 2) : [];
  const cost = (k) => (levelOf(atlas, "depth", 0, 0, k) ? 0 : 1e9) + (map ? Math.hypot(map.x[k] - x, map.y[k] - y) : 0);
  return Math.max(cheapest(atlas.size, cost), 0);
}

function download(atlas, cell) {
  const place = atlas.names ? atlas.names[cell] : positionWords(atlas, cell).replaceAll("°", "");
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([csvOf(atlas, cell)], { type: "text/csv" }));
  link.download = `levels_${place.replace(/[^\p{L}\p{N}.-]+/gu, "_").slice(0, 60)}.csv`;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

function fillControls(atlas) {
  const fill = (id, texts, liked) => {
    for (const text of texts) add(byId(id), "option", {}, text);
    byId(id).selectedIndex = texts.includes(liked) ? texts.indexOf(liked) : texts.length - 1;
  };
  fill("duration", atlas.durations.map(({ label }) => label), "24 h");
  fill("period", atlas.periods.map(yearsOf), "100 years");
  fill("name", atlas.names ?? []);
  byId("named").hidden = !atlas.names;
  byId("mapped").hidden = byId("search").hidden = !atlas.map;
  byId("ramp").style.background = `linear-gradient(to right, ${atlas.colours.map((colour) => `rgb(${colour})`)})`;
  if (atlas.map && !atlas.lon) [byId("east").labels[0].textContent, byId("north").labels[0].textContent] = atlas.map.labels;
}

function start(atlas) {
  const view = atlas.map && new AtlasMap(atlas, byId("map"));
  let chosen = middleOf(atlas);
  const choose = (cell, message = "") => {
    byId("message").textContent = cell < 0 ? message || "This point lies outside the grid." : message;
    showPlace(atlas, (chosen = cell));
    view?.mark(cell);
  };
  const refresh = () => {
    if (view) showLayer(atlas, view);
    view?.layOut();
    showPlace(atlas, chosen);
  };
  fillControls(atlas);
  document.querySelector("main").hidden = false;
  byId("loading").hidden = true;
  refresh();
  choose(chosen);

  byId("duration").onchange = byId("period").onchange = byId("quantity").onchange = onresize = refresh;
  byId("name").onchange = () => choose(byId("name").selectedIndex);
  byId("csv").onclick = () => download(atlas, chosen);
  byId("closer").onclick = () => view.zoomBy(2);
  byId("farther").onclick = () => view.zoomBy(0.5);
  byId("search").onsubmit = (event) => {
    event.preventDefault();
    choose(...search(atlas));
  };
  view?.listen((cell, x, y) => {
    // A click on a station's dot means that station.
    const dot = (2 * view.radius * (atlas.map.km ?? 111)) / view.scale;
    choose(cell, atlas.map.lonLat && x !== undefined ? distanceWords(atlas, cell, x, y, dot) : "");
  });
}

readAtlas(byId("data")).then(start);
