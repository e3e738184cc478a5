// The map: drawing, zooming, and moving over it.

const NO_LEVEL = [209, 209, 209], MOST_ZOOM = 64;

class AtlasMap {
  constructor(atlas, canvas) {
    Object.assign(this, { atlas, canvas, map: atlas.map, zoom: 1, chosen: -1 });
    this.centre = this.map.limits.map(([low, high]) => (low + high) / 2);
  }

  toPixels(x, y) {
    return [this.width / 2 + (x - this.centre[0]) * this.scale, this.height / 2 - (y - this.centre[1]) * this.scale * this.map.aspect];
  }

  toPlane(left, top) {
    return [this.centre[0] + (left - this.width / 2) / this.scale, this.centre[1] - (top - this.height / 2) / this.scale / this.map.aspect];
  }

  // Fit the view to the canvas, and work out which cell each pixel shows.
  layOut() {
    const { canvas, map } = this, [wide, high] = map.limits.map(([low, top]) => top - low);
    // A hidden page has no width.
    this.width = canvas.clientWidth || 300;
    this.height = Math.round(Math.max(Math.min((this.width * high * map.aspect) / wide, 0.62 * innerHeight, 620), 200));
    this.density = Math.min(devicePixelRatio, 2);
    canvas.style.height = `${this.height}px`;
    // While the whole map shows, a finger scrolls the page.
    canvas.style.touchAction = this.zoom > 1 ? "none" : "manipulation";
    [canvas.width, canvas.height] = [this.width, this.height].map((size) => Math.round(size * this.density));
    this.scale = this.zoom * Math.min(this.width / wide, this.height / high / map.aspect);
    const halves = [this.width / 2 / this.scale, this.height / 2 / this.scale / map.aspect];
    this.centre = map.limits.map(([low, top], k) => {
      const half = Math.min(halves[k], (top - low) / 2);
      return Math.min(Math.max(this.centre[k], low + half), top - half);
    });
    if (map.shape) this.pixels = this.cellsOfPixels();
    this.draw();
  }

  cellsOfPixels() {
    const { width, height } = this.canvas, cells = new Int32Array(width * height).fill(-1);
    const xs = this.map.corners[0].map((x) => this.toPixels(x, 0)[0] * this.density);
    const ys = this.map.corners[1].map((y) => this.toPixels(0, y)[1] * this.density);
    const span = (v, [a, b, c, d], size) => [
      Math.max(Math.ceil(Math.min(v[a], v[b], v[c], v[d]) - 0.5), 0),
      Math.min(Math.max(v[a], v[b], v[c], v[d]), size - 1),
    ];
    for (let cell = 0; cell < this.atlas.size; cell++) {
      const quad = quadOf(this.map, cell), [left, right] = span(xs, quad, width), [top, bottom] = span(ys, quad, height);
      for (let j = top; j <= bottom; j++) {
        for (let i = left; i <= right; i++) if (contains(xs, ys, quad, i + 0.5, j + 0.5)) cells[j * width + i] = cell;
      }
    }
    return cells;
  }

  // Colour the cells by these values, and return the ends of the scale.
  colour(values) {
    const known = values.filter((value) => !Number.isNaN(value)).sort(), { colours } = this.atlas;
    // A few wild cells must not take up the scale of a large grid.
    const spare = Math.floor(known.length / 200), low = known[spare], high = known[known.length - 1 - spare];
    const share = (value) => (high > low ? Math.min(Math.max((value - low) / (high - low), 0), 1) : 0.5);
    this.colours = Array.from(values, (v) => (Number.isNaN(v) ? NO_LEVEL : colours[Math.round(share(v) * (colours.length - 1))]));
    return { low, high, below: known[0] < low, above: known.at(-1) > high };
  }

  draw() {
    const pen = this.canvas.getContext("2d"), { map } = this;
    pen.setTransform(this.density, 0, 0, this.density, 0, 0);
    pen.clearRect(0, 0, this.width, this.height);
    pen.font = "11px system-ui, sans-serif";
    if (map.shape) this.drawMesh(pen);
    for (const [name, lines] of Object.entries(map.graticule)) this.drawGraticule(pen, name, lines);
    for (const line of map.coast) this.stroke(pen, line, "#111", 1);
    for (const [x, y] of map.gauges) this.dot(pen, x, y, 2.5, "#fff");
    if (map.km) this.drawScaleBar(pen);
    this.radius = Math.min(Math.max(this.zoom * Math.sqrt((this.width * this.height) / this.atlas.size) / 5, 1.5), 8);
    for (let k = 0; !map.shape && k < this.atlas.size; k++) {
      this.dot(pen, map.x[k], map.y[k], this.radius, `rgb(${this.colours[k]})`, cautionsOf(this.atlas, k).hatched);
    }
    if (this.chosen >= 0) this.drawChoice(pen);
  }

  drawMesh(pen) {
    const { width, height } = this.canvas, image = pen.createImageData(width, height), { data } = image;
    const gap = Math.round(7 * this.density);
    for (let k = 0; k < this.pixels.length; k++) {
      const cell = this.pixels[k];
      if (cell < 0) continue;
      const colour = this.colours[cell];
      const onHatch = ((k % width) + Math.floor(k / width)) % gap < this.density && cautionsOf(this.atlas, cell).hatched;
      for (let c = 0; c < 3; c++) data[4 * k + c] = colour[c];
      data[4 * k + 3] = onHatch ? 70 : 255;
    }
    pen.putImageData(image, 0, 0);
  }

  stroke(pen, line, colour, width) {
    pen.beginPath();
    for (const [x, y] of line) pen.lineTo(...this.toPixels(x, y));
    Object.assign(pen, { strokeStyle: colour, lineWidth: width }).stroke();
  }

  dot(pen, x, y, radius, fill, triangle = false) {
    const [left, top] = this.toPixels(x, y);
    pen.beginPath();
    if (triangle) for (const [i, j] of [[0, -1.2], [1.1, 0.8], [-1.1, 0.8], [0, -1.2]]) pen.lineTo(left + i * radius, top + j * radius);
    else pen.arc(left, top, radius, 0, 2 * Math.PI);
    Object.assign(pen, { fillStyle: fill, strokeStyle: "#222", lineWidth: 0.8 }).fill();
    if (radius > 2) pen.stroke();
  }

  write(pen, text, left, top) {
    Object.assign(pen, { strokeStyle: "#fff", lineWidth: 3, lineJoin: "round", fillStyle: "#222" }).strokeText(text, left, top);
    pen.fillText(text, left, top);
  }

  drawGraticule(pen, name, lines) {
    for (const line of lines) this.stroke(pen, line, "#6668", 0.7);
    const axis = /[EW]$/.test(name) ? 1 : 0, vertices = lines.flat().map(([x, y]) => this.toPixels(x, y));
    const first = vertices[cheapest(vertices.length, (k) => Math.abs(vertices[k][axis]))];
    if (!first) return;
    first[axis] = Math.max(first[axis], 0);
    this.write(pen, name, first[0] + 3, first[1] + (axis ? 12 : -3));
  }

  drawScaleBar(pen) {
    const perPixel = this.map.km / this.scale, most = (perPixel * this.width) / 4, decade = 10 ** Math.floor(Math.log10(most));
    const km = decade * [5, 2, 1].find((step) => step === 1 || step * decade <= most), left = this.width - 10 - km / perPixel;
    Object.assign(pen, { fillStyle: "#fff" }).fillRect(left - 1, this.height - 11, km / perPixel + 2, 5);
    Object.assign(pen, { fillStyle: "#111" }).fillRect(left, this.height - 10, km / perPixel, 3);
    this.write(pen, `${+km.toPrecision(1)} km`, left, this.height - 15);
  }

  drawChoice(pen) {
    const { map, chosen } = this;
    for (const [colour, width] of [["#fff", 5], ["#d6002a", 2.5]]) {
      pen.beginPath();
      pen.arc(...this.toPixels(map.x[chosen], map.y[chosen]), map.shape ? 8 : this.radius + 4, 0, 2 * Math.PI);
      Object.assign(pen, { strokeStyle: colour, lineWidth: width }).stroke();
    }
  }

  mark(cell) {
    this.chosen = cell;
    const [left, top] = this.toPixels(this.map.x[cell], this.map.y[cell]);
    if (left < 0 || left > this.width || top < 0 || top > this.height) this.zoomBy(1);
    else this.draw();
  }

  zoomBy(factor) {
    const spot = [this.map.x[this.chosen], this.map.y[this.chosen]];
    this.zoom = Math.min(Math.max(this.zoom * factor, 1), MOST_ZOOM);
    if (spot.every(Number.isFinite)) this.centre = spot;
    this.layOut();
  }

  // The next cell to the right (1, 0), upwards (0, 1) and so on; the same one at the edge.
  next(from, right, up) {
    const { x, y, aspect, shape } = this.map;
    if (!Number.isFinite(x[from] + y[from])) return cellAt(this.atlas, ...this.centre);
    const apart = (k) => Math.abs(Math.floor(k / shape[1]) - Math.floor(from / shape[1])) + Math.abs((k % shape[1]) - (from % shape[1]));
    const found = cheapest(this.atlas.size, (k) => {
      const dx = x[k] - x[from], dy = (y[k] - y[from]) * aspect, ahead = dx * right + dy * up, aside = Math.abs(dx * up - dy * right);
      if (shape) return apart(k) === 1 && ahead > aside / 2 ? aside / ahead : NaN;
      return ahead > 0 ? ahead + 2 * aside : NaN;
    });
    return found < 0 ? from : found;
  }

  // Call `choose(cell, x, y)` on a click or an arrow key. Only a click has x and y.
  listen(choose) {
    const { canvas } = this;
    let press = null, frame = 0;
    canvas.onpointerdown = (event) => {
      press = { left: event.clientX, top: event.clientY, centre: this.centre, dragged: false };
      canvas.setPointerCapture(event.pointerId);
    };
    canvas.onpointermove = (event) => {
      if (!press || !event.buttons || this.zoom === 1) return;
      const dx = event.clientX - press.left, dy = event.clientY - press.top;
      if (!(press.dragged ||= Math.hypot(dx, dy) > 6)) return;
      this.centre = [press.centre[0] - dx / this.scale, press.centre[1] + dy / this.scale / this.map.aspect];
      cancelAnimationFrame(frame);
      frame = requestAnimationFrame(() => this.layOut());
    };
    canvas.onclick = (event) => {
      const box = canvas.getBoundingClientRect();
      const spot = this.toPlane(event.clientX - box.left + 0.5, event.clientY - box.top + 0.5);
      if (!press?.dragged) choose(cellAt(this.atlas, ...spot), ...spot);
      press = null;
    };
    canvas.onkeydown = (event) => {
      const step = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] }[event.key];
      const factor = { "+": 2, "=": 2, "-": 0.5 }[event.key];
      if (event.ctrlKey || event.metaKey || event.altKey || !(step || factor)) return;
      event.preventDefault();
      if (factor) return this.zoomBy(factor);
      let cell = this.chosen;
      for (let n = event.shiftKey ? 10 : 1; n > 0; n--) cell = this.next(cell, ...step);
      choose(cell);
    };
  }
}
