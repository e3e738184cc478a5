// The atlas's numbers, as atlas_levels.py and atlas_places.py pack them, and finding a cell.

const RADIANS = Math.PI / 180, EARTH_RADIUS = 6371;

async function unpack({ shape, axes, text }) {
  const binary = atob(text), deflated = new Uint8Array(binary.length);
  for (let i = 0; i < binary.length; i++) deflated[i] = binary.charCodeAt(i);
  const inflater = new DecompressionStream("deflate"), writer = inflater.writable.getWriter();
  writer.write(deflated);
  writer.close();
  const bytes = new Uint8Array(await new Response(inflater.readable).arrayBuffer());
  const product = (sizes) => sizes.reduce((a, b) => a * b, 1);
  const size = product(shape), values = new Int32Array(size);
  for (let start = 0, shift = 0; start < bytes.length; start += size, shift += 8) {
    for (let i = 0; i < size; i++) values[i] |= bytes[start + i] << shift;
  }
  for (let i = 0; i < size; i++) values[i] = (values[i] >>> 1) ^ -(values[i] & 1);
  for (const axis of axes) {
    const stride = product(shape.slice(axis + 1)), block = stride * shape[axis];
    for (let start = 0; start < size; start += block) {
      for (let i = start + stride; i < start + block; i++) values[i] += values[i - stride];
    }
  }
  return values;
}

async function unpackNumbers({ least, step, counts }) {
  return Float64Array.from(await unpack(counts), (n) => (n ? least + (n - 1) * step : NaN));
}

// Add back to each layer of codes what its rule predicts from the layers before it.
async function unpackCodes({ rules, unit, ...packed }, size) {
  const codes = await unpack(packed.codes), logs = await unpack(packed.logs), last = logs.at(-1) - logs[0];
  const codeAt = new Int32Array(last + 1);
  for (let i = 0, code = 0; i <= last; codeAt[i++] = code) while (logs[code] < logs[0] + i) code++;
  rules.forEach(({ constant, sources, weights }, layer) => {
    for (let cell = 0; cell < size; cell++) {
      let sum = 0;
      for (let k = 0; k < sources.length; k++) sum += weights[k] * logs[codes[sources[k] * size + cell]];
      codes[layer * size + cell] += codeAt[Math.min(Math.max(constant + Math.floor(sum / unit) - logs[0], 0), last)];
    }
  });
  return codes;
}

async function readAtlas(element) {
  const atlas = JSON.parse(element.textContent);
  element.remove();
  for (const duration of atlas.durations) duration.codes = await unpackCodes(duration, atlas.size);
  for (const fact of atlas.facts) fact.values = await unpackNumbers(fact);
  atlas.cautions.which = await unpack(atlas.cautions.which);
  if (atlas.degrees) [atlas.lon, atlas.lat] = await Promise.all(atlas.degrees.map(unpackNumbers));
  if (atlas.map) {
    for (const axis of ["x", "y"]) atlas.map[axis] = await unpackNumbers(atlas.map[axis]);
    if (atlas.map.shape) atlas.map.corners = [atlas.map.x, atlas.map.y].map((v) => cornersOf(v, ...atlas.map.shape));
  }
  return atlas;
}

// The text of a level, or "". `side` is 0 for the estimate, 1 and 2 for its bounds.
function levelOf(atlas, quantity, duration, period, cell, side = 0) {
  const held = atlas.durations[duration];
  return held[quantity][held.codes[(side * atlas.periods.length + period) * atlas.size + cell]];
}

const cautionsOf = (atlas, cell) => atlas.cautions.kinds[atlas.cautions.which[cell]];

// From the centres of a mesh's cells to their corners, which have one more row and column.
function cornersOf(centres, rows, columns) {
  const at = (j, i) =>
    j < 0 ? 2 * at(0, i) - at(1, i)
    : j === rows ? 2 * at(j - 1, i) - at(j - 2, i)
    : i < 0 ? 2 * at(j, 0) - at(j, 1)
    : i === columns ? 2 * at(j, i - 1) - at(j, i - 2)
    : centres[j * columns + i];
  const corners = new Float64Array((rows + 1) * (columns + 1));
  for (let j = 0, k = 0; j <= rows; j++) {
    for (let i = 0; i <= columns; i++) corners[k++] = (at(j - 1, i - 1) + at(j - 1, i) + at(j, i - 1) + at(j, i)) / 4;
  }
  return corners;
}

// The indexes of a cell's four corners, in turn.
function quadOf(map, cell) {
  const columns = map.shape[1], k = cell + Math.floor(cell / columns);
  return [k, k + 1, k + columns + 2, k + columns + 1];
}

function contains(xs, ys, quad, x, y) {
  let inside = false;
  for (let k = 0, b = quad[3]; k < 4; b = quad[k++]) {
    const a = quad[k];
    if (ys[a] > y !== ys[b] > y && x < xs[a] + ((y - ys[a]) * (xs[b] - xs[a])) / (ys[b] - ys[a])) inside = !inside;
  }
  return inside;
}

// The cell with the least cost, or -1. A cost of NaN rules a cell out.
function cheapest(size, cost) {
  let best = -1, least = Infinity;
  for (let cell = 0; cell < size; cell++) {
    const found = cost(cell);
    if (found < least) [best, least] = [cell, found];
  }
  return best;
}

// The mesh's cell that holds a point of the map's plane, or -1; or else the nearest station.
function cellAt({ map, size }, x, y) {
  if (!map.shape) return cheapest(size, (k) => Math.hypot(map.x[k] - x, (map.y[k] - y) * map.aspect));
  return cheapest(size, (k) => (contains(...map.corners, quadOf(map, k), x, y) ? 0 : NaN));
}

function kmFrom({ lon, lat }, cell, east, north) {
  const half = (degrees) => Math.sin((degrees * RADIANS) / 2) ** 2;
  const cosines = Math.cos(lat[cell] * RADIANS) * Math.cos(north * RADIANS);
  return 2 * EARTH_RADIUS * Math.asin(Math.sqrt(Math.min(half(lat[cell] - north) + cosines * half(lon[cell] - east), 1)));
}

// The same as cellAt, for a longitude and a latitude.
function cellAtDegrees(atlas, east, north) {
  const { map, lon, lat } = atlas;
  if (map.shape && map.lonLat) {
    const west = map.limits[0][0];
    return cellAt(atlas, west + ((((east - west) % 360) + 360) % 360), north);
  }
  const near = cheapest(atlas.size, (k) => kmFrom(atlas, k, east, north));
  if (!map.shape || near < 0) return near;
  // Near one cell, the plane is linear in the directions east and north on the globe.
  const offset = (lambda, phi) => {
    const [turn, to, from] = [lambda - lon[near], phi, lat[near]].map((v) => v * RADIANS);
    return [Math.cos(to) * Math.sin(turn), Math.cos(from) * Math.sin(to) - Math.sin(from) * Math.cos(to) * Math.cos(turn)];
  };
  const [rows, columns] = map.shape;
  const beside = near + (near % columns ? -1 : 1), above = near + (near < (rows - 1) * columns ? columns : -columns);
  const [u, v, p] = [offset(lon[beside], lat[beside]), offset(lon[above], lat[above]), offset(east, north)];
  const area = u[0] * v[1] - u[1] * v[0];
  const a = (p[0] * v[1] - p[1] * v[0]) / area, b = (u[0] * p[1] - u[1] * p[0]) / area;
  const along = (w) => w[near] + a * (w[beside] - w[near]) + b * (w[above] - w[near]);
  // The far side of the globe would fold back onto the grid.
  const diagonal = kmFrom(atlas, beside, lon[above], lat[above]);
  return kmFrom(atlas, near, east, north) > diagonal ? -1 : cellAt(atlas, along(map.x), along(map.y));
}

// Reads -22.9, 22,9 S or 22°54'30"S. `letters` are the positive and the negative side.
function degreesIn(text, letters) {
  const number = String.raw`(\d+(?:\.\d*)?|\.\d+)`, side = `([${letters}]?)`;
  const form = `^${side}\\s*([+-]?)${number}(?:[°\\s]+(?:${number}(?:['′\\s]+(?:${number}["″]?)?)?)?)?\\s*${side}$`;
  const match = text.trim().replace(",", ".").replace("−", "-").toUpperCase().match(form);
  if (!match) return NaN;
  const [, before, sign, whole, minutes = 0, seconds = 0, after] = match, letter = before + after;
  if (minutes >= 60 || seconds >= 60 || (sign + letter).length > 1) return NaN;
  if (whole.includes(".") && match[4]) return NaN;
  return (sign === "-" || letter === letters[1] ? -1 : 1) * (+whole + minutes / 60 + seconds / 3600);
}
