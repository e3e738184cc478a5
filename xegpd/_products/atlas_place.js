// One place's table, curves and CSV. Users' text only ever becomes a node's text.

const UNITS = { depth: "mm", intensity: "mm/h" };
const headingOf = (quantity) => `${quantity[0].toUpperCase()}${quantity.slice(1)} (${UNITS[quantity]})`;
const yearsOf = (period) => `${period} year${period === "1" ? "" : "s"}`;

function add(parent, tag, attributes = {}, text = "") {
  const node = parent.appendChild(document.createElementNS(parent.namespaceURI, tag));
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return node;
}

// A cell's position as [label, number] pairs: in degrees, or else on the grid's own axes.
function positionOf({ lon, lat, map }, cell) {
  const pairs = lon ? [["lat", lat[cell]], ["lon", lon[cell]]] : map ? [[map.labels[1], map.y[cell]], [map.labels[0], map.x[cell]]] : [];
  return pairs.filter(([, value]) => Number.isFinite(value)).map(([label, value]) => [label, +value.toFixed(lon ? 5 : 3)]);
}

function positionWords(atlas, cell) {
  const words = ([label, value], k) => (atlas.lon ? `${Math.abs(value)}°${["NS", "EW"][k][+(value < 0)]}` : `${label} ${value}`);
  return positionOf(atlas, cell).map(words).join(", ");
}

function boundsOf(atlas, ...where) {
  const bounds = atlas.sides > 1 ? [1, 2].map((side) => levelOf(atlas, ...where, side)) : [""];
  return bounds.every(Boolean) ? bounds : null;
}

function showTable(table, atlas, { quantity, duration, period, cell }) {
  table.replaceChildren();
  add(table, "caption", {}, `${headingOf(quantity)} by return period${atlas.sides > 1 ? `, with its ${atlas.interval}` : ""}`);
  const head = add(add(table, "thead"), "tr"), body = add(table, "tbody");
  for (const text of ["Duration", ...atlas.periods.map(yearsOf)]) add(head, "th", { scope: "col" }, text);
  atlas.durations.forEach(({ label }, d) => {
    const row = add(body, "tr");
    add(row, "th", { scope: "row" }, label);
    atlas.periods.forEach((_, p) => {
      const entry = add(row, "td", d === duration && p === period ? { class: "mapped" } : {}, levelOf(atlas, quantity, d, p, cell) || "–");
      const bounds = boundsOf(atlas, quantity, d, p, cell);
      if (bounds) add(entry, "small", {}, ` ${bounds.join("–")}`);
    });
  });
}

// Round values for an axis from `low` to `high`.
function ticksOf(low, high, logarithmic) {
  const ticks = [], decade = (value) => 10 ** Math.floor(Math.log10(value));
  if (logarithmic && high > 5 * low) {
    for (let unit = decade(low); unit <= high; unit *= 10) ticks.push(...(high > 1e3 * low ? [1] : [1, 2, 5]).map((k) => k * unit));
  } else {
    const least = (high - low) / 7, step = [1, 2, 5, 10].map((k) => k * decade(least)).find((size) => size >= least);
    for (let k = Math.ceil(low / step); k * step <= high; k++) ticks.push(k * step);
  }
  return ticks.filter((tick) => tick >= low && tick <= high).map((tick) => +tick.toPrecision(6));
}

function showCurves(svg, atlas, { quantity, period, cell }) {
  const width = svg.clientWidth || 480, height = 320, [left, right, top, bottom] = [44, width - 88, 26, height - 26];
  const curve = (p, side) =>
    atlas.durations.map(({ minutes }, d) => [minutes, parseFloat(levelOf(atlas, quantity, d, p, cell, side))]).filter(([, v]) => !Number.isNaN(v));
  const curves = atlas.periods.map((_, p) => curve(p, 0));
  const band = atlas.sides > 1 ? [...curve(period, 1), ...curve(period, 2).reverse()] : [];
  const values = [...curves.flat(), ...band].map(([, value]) => value);
  const least = Math.min(...values), most = Math.max(...values), logarithmic = least > 0;
  const margin = (most - least) / 20 || 1, [low, high] = logarithmic ? [least / 1.1, most * 1.1] : [least - margin, most + margin];
  const bent = logarithmic ? Math.log : (value) => value, [first, last] = [0, -1].map((k) => atlas.durations.at(k).minutes);
  const x = (minutes) => left + (right - left) * (last > first ? Math.log(minutes / first) / Math.log(last / first) : 0.5);
  const y = (value) => bottom - ((bottom - top) * (bent(value) - bent(low))) / (bent(high) - bent(low));
  const points = (pairs) => pairs.map(([minutes, value]) => `${x(minutes)},${y(value)}`).join(" ");

  svg.replaceChildren();
  svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
  add(svg, "text", { x: 0, y: 16 }, headingOf(quantity) + (band.length ? `; shaded: ${atlas.interval} at ${yearsOf(atlas.periods[period])}` : ""));
  for (const tick of ticksOf(low, high, logarithmic)) {
    add(svg, "line", { x1: left, x2: right, y1: y(tick), y2: y(tick), stroke: "#dde2e6" });
    add(svg, "text", { x: left - 6, y: y(tick) + 4, "text-anchor": "end" }, tick);
  }
  let free = -Infinity;
  for (const { minutes, label } of atlas.durations) {
    add(svg, "line", { x1: x(minutes), x2: x(minutes), y1: top, y2: bottom, stroke: "#dde2e6" });
    if (x(minutes) - 3.5 * label.length < free) continue;
    add(svg, "text", { x: x(minutes), y: bottom + 16, "text-anchor": "middle" }, label);
    free = x(minutes) + 3.5 * label.length + 2;
  }
  const colourOf = (p) => `rgb(${atlas.colours[Math.round((atlas.colours.length - 1) * (0.2 + (0.8 * (p + 1)) / curves.length))]})`;
  const shade = { fill: colourOf(period), stroke: colourOf(period), "stroke-width": last > first ? 0 : 10, opacity: 0.18 };
  add(svg, "polygon", { points: points(band), ...shade });
  curves.forEach((pairs, p) => {
    const look = { fill: "none", stroke: colourOf(p), "stroke-width": p === period ? 3 : 1.5 };
    const row = top + 8 + Math.min(18, (bottom - top) / curves.length) * (curves.length - 1 - p);
    add(svg, "polyline", { points: points(pairs), ...look });
    for (const [minutes, value] of pairs) add(svg, "circle", { cx: x(minutes), cy: y(value), r: 2.2, fill: colourOf(p) });
    add(svg, "line", { x1: right + 8, x2: right + 18, y1: row, y2: row, ...look });
    add(svg, "text", { x: right + 21, y: row + 4 }, yearsOf(atlas.periods[p]));
  });
}

// A row for each duration and period. Python has made the names and the description inert.
function csvOf(atlas, cell) {
  const quoted = (text) => `"${text.replaceAll('"', '""')}"`, sides = ["", "_lower", "_upper"].slice(0, atlas.sides);
  const place = positionOf(atlas, cell).map(([label, value], k) => [atlas.lon ? label : "yx"[k], value]);
  if (atlas.names) place.unshift(["place", quoted(atlas.csvNames[cell])]);
  const notes = [atlas.description + (atlas.sides > 1 ? `; ${atlas.interval}s` : ""), cautionsOf(atlas, cell).words.join(" ")];
  const columns = [...sides.map((side) => `depth${side}_mm`), ...sides.map((side) => `intensity${side}_mm_h`)];
  const rows = [[...place.map(([label]) => label), "duration", "duration_minutes", "return_period_years", ...columns, "description", "cautions"]];
  atlas.durations.forEach(({ label, minutes }, d) => {
    atlas.periods.forEach((years, p) => {
      const levels = Object.keys(UNITS).flatMap((quantity) => sides.map((_, side) => levelOf(atlas, quantity, d, p, cell, side)));
      rows.push([...place.map(([, value]) => value), label, minutes, years, ...levels, ...notes.map(quoted)]);
    });
  });
  // The mark tells a spreadsheet that the file is in UTF-8.
  return `\ufeff${rows.map((row) => `${row.join(",")}\r\n`).join("")}`;
}
