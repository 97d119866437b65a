// A map that zooms and pans. It is drawn anew in pixels for each view, so lines and marks keep their size.

const MARGIN = 22; // Pixels around the whole network.
const REACH = 8; // Pixels within which the pointer names a node or a link.
const SHORT = 14; // Pixels under which a link needs a mark to be seen.
const LEAST_HEIGHT = 220;
const LETTER = { width: 7, height: 14 };
const PAN_KEYS = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
const ZOOM_KEYS = { "+": 2, "=": 2, "-": 1 / 2 };

const clamp = (value, least, most) => Math.min(Math.max(value, least), most);
const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
const between = (a, b, share = 0.5) => [a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1])];
const written = ([x, y]) => `${Math.round(10 * x) / 10} ${Math.round(10 * y) / 10}`;

// Each gives the path of a mark around a point.
const dot = (at) => `M${written(at)}h.01`;
const ring = (r) => ([x, y]) => `M${written([x - r, y])}a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0`;
const cross = (r) => ([x, y]) => `M${written([x - r, y - r])}l${2 * r} ${2 * r}m0 ${-2 * r}l${-2 * r} ${2 * r}`;
const triangle = (r) => ([x, y]) => `M${written([x, y - r])}l${r} ${1.7 * r}h${-2 * r}z`;

function bounds(points) {
  const low = [0, 1].map((axis) => points.reduce((least, point) => Math.min(least, point[axis]), Infinity));
  const high = [0, 1].map((axis) => points.reduce((most, point) => Math.max(most, point[axis]), -Infinity));
  return { centre: between(low, high), width: high[0] - low[0], height: high[1] - low[1] };
}

function distanceToSegment(point, a, b) {
  const along = (point[0] - a[0]) * (b[0] - a[0]) + (point[1] - a[1]) * (b[1] - a[1]);
  return distance(point, between(a, b, clamp(along / (distance(a, b) ** 2 || 1), 0, 1)));
}

// One drawing of a map, at one view.
class Sheet {
  constructor(points, width, height) {
    Object.assign(this, { points, width, height, elements: [], taken: [] });
    this.visible = [...points.keys()].filter((node) => this.holds(points[node]));
    // The more there is in view, the finer it is drawn.
    this.fineness = clamp(Math.sqrt((width * height) / (1 + this.visible.length)) / 34, 0.4, 1.3);
  }

  holds([x, y]) {
    return x >= 0 && x <= this.width && y >= 0 && y <= this.height;
  }

  // The part of a link that lies in view, or null. Browsers are slow to dash a line that reaches far outside.
  segment({ u, v }) {
    const [a, b] = [this.points[u], this.points[v]];
    let [start, end] = [0, 1];
    for (const [axis, size] of [this.width, this.height].entries()) {
      const step = b[axis] - a[axis] || 1e-9;
      const [enters, leaves] = [-a[axis] / step, (size - a[axis]) / step];
      start = Math.max(start, Math.min(enters, leaves));
      end = Math.min(end, Math.max(enters, leaves));
    }
    return start <= end ? [between(a, b, start), between(a, b, end)] : null;
  }

  segments(links) {
    return links.map((link) => this.segment(link)).filter(Boolean);
  }

  lines(links, kind, width) {
    this.path(this.segments(links).map(([a, b]) => `M${written(a)}L${written(b)}`), `${kind} line`, width);
  }

  marks(nodes, shape, kind, width) {
    const points = nodes.map((node) => this.points[node]).filter((point) => this.holds(point));
    this.path(points.map(shape), `${kind} mark`, width);
  }

  // New and removed links, with a ring around each short new one and a cross on each removed one.
  changes({ added, removed }, width, extra = "") {
    const short = added.filter(({ u, v }) => distance(this.points[u], this.points[v]) < SHORT);
    const middles = (links) => this.segments(links).map(([a, b]) => between(a, b));
    this.lines(added, `added ${extra}`, width);
    this.path(middles(short).map(ring(3 * width)), `added mark ${extra}`, 0.8 * width);
    this.lines(removed, `removed ${width > 1 ? "dashed" : ""} ${extra}`, width);
    this.path(middles(removed).map(cross(1 + 1.3 * width)), `removed mark ${extra}`, 0.8 * width);
  }

  path(parts, kind, width) {
    if (parts.length) this.add("path", { d: parts.join(""), class: kind, "stroke-width": width });
  }

  // Keep labels off a point.
  reserve([x, y], radius) {
    this.taken.push({ x, y, width: 2 * radius, height: 2 * radius });
  }

  // Text beside a point, in the first of `directions` in which it hides no other. Returns whether there was room.
  label(text, kind, at, directions, gap, isClear = () => true) {
    const [width, height] = [LETTER.width * (text.length + 1), LETTER.height]; // With a space to the next.
    const overlap = (a, b) =>
      2 * Math.abs(a.x - b.x) < a.width + b.width && 2 * Math.abs(a.y - b.y) < a.height + b.height;
    for (const [dx, dy] of directions) {
      const [x, y] = [at[0] + dx * (gap + width / 2), at[1] + dy * (gap + height / 2)];
      const box = { x, y, width, height };
      const inView = this.holds([x - width / 2, y - height / 2]) && this.holds([x + width / 2, y + height / 2]);
      if (inView && isClear(box) && !this.taken.some((other) => overlap(box, other))) {
        this.taken.push(box);
        this.add("text", { x, y: y + 4, class: kind, "text-anchor": "middle" }).textContent = text;
        return true;
      }
    }
    return false;
  }

  showIn(svg) {
    svg.setAttribute("viewBox", `0 0 ${this.width} ${this.height}`);
    svg.replaceChildren(...this.elements);
  }

  add(name, attributes) {
    const element = document.createElementNS("http://www.w3.org/2000/svg", name);
    for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
    this.elements.push(element);
    return element;
  }
}

// What one or more maps look at. `zoom` is 1 for the whole network.
class View {
  constructor(points) {
    this.whole = bounds(points);
    this.maps = [];
    this.reset();
    // Paper gets the whole network, and cannot wait for the next frame.
    addEventListener("beforeprint", () => {
      const { centre, zoom } = this;
      addEventListener("afterprint", () => this.set(centre, zoom), { once: true });
      this.reset();
      this.maps.forEach((map) => map.draw());
    });
  }

  reset() {
    this.set(this.whole.centre, 1);
  }

  set(centre, zoom) {
    this.centre = centre.map((at, axis) => clamp(at, 0, 2 * this.whole.centre[axis]));
    this.zoom = View.allowed(zoom);
    this.maps.forEach((map) => map.redraw());
  }

  static allowed(zoom) {
    return clamp(zoom, 1, 50_000);
  }
}

class NetworkMap {
  // `paint` draws on a Sheet. `links` are those that the pointer can name, the more important first. `chooseLink`
  // gets a link that is clicked.
  constructor(frame, network, view, { paint, links, mostHeight, chooseLink }) {
    Object.assign(this, { frame, network, view, paint, links, mostHeight, chooseLink });
    this.svg = frame.querySelector("svg");
    this.tooltip = frame.querySelector("[role=tooltip]");
    this.pointers = new Map();
    view.maps.push(this);
    this.listen();
    this.draw();
    addEventListener("resize", () => this.redraw());
  }

  // Pixels for a unit of the network's positions, at which a box of them fills the map.
  scaleFor({ width, height }, margin) {
    return Math.min((this.width - 2 * margin) / (width || 1), (this.height - 2 * margin) / (height || 1));
  }

  get scale() {
    return this.view.zoom * this.scaleFor(this.view.whole, MARGIN);
  }

  draw() {
    const { whole, centre } = this.view;
    this.width = Math.max(this.frame.clientWidth, 200);
    const natural = (this.width * whole.height) / (whole.width || 1) + 2 * MARGIN;
    this.height = Math.round(clamp(natural, LEAST_HEIGHT, Math.max(LEAST_HEIGHT, Math.min(this.width, this.mostHeight()))));
    const [scale, middleX, middleY] = [this.scale, this.width / 2, this.height / 2];
    const onSheet = ([x, y]) => [middleX + scale * (x - centre[0]), middleY + scale * (y - centre[1])];
    this.sheet = new Sheet(this.network.points.map(onSheet), this.width, this.height);
    this.paint(this.sheet);
    this.sheet.showIn(this.svg);
  }

  // Once a frame, however many events ask for it.
  redraw() {
    this.tooltip.hidden = true;
    this.pending ??= requestAnimationFrame(() => {
      this.pending = null;
      this.draw();
    });
  }

  // Bring these nodes into view, with some of the network around them, but never so much that their ends merge.
  show(nodes) {
    const box = bounds(nodes.map((node) => this.network.points[node]));
    const around = Math.min(2 * this.network.spacing(nodes), 1.5 * Math.max(box.width, box.height) || Infinity);
    const scale = this.scaleFor({ width: box.width + around, height: box.height + around }, this.height / 6);
    this.view.set(box.centre, scale / this.scaleFor(this.view.whole, MARGIN));
  }

  pan(dx, dy) {
    const [x, y] = this.view.centre;
    this.view.set([x - dx / this.scale, y - dy / this.scale], this.view.zoom);
  }

  // What lies under the pixel `at` stays there.
  zoomBy(factor, at = [this.width / 2, this.height / 2]) {
    const zoom = View.allowed(factor * this.view.zoom);
    const shift = (1 - this.view.zoom / zoom) / this.scale;
    const [x, y] = this.view.centre;
    this.view.set([x + shift * (at[0] - this.width / 2), y + shift * (at[1] - this.height / 2)], zoom);
  }

  // Returns whether the key means anything here.
  press(key) {
    if (key in PAN_KEYS) this.pan(...PAN_KEYS[key].map((way) => (way * this.height) / 5));
    else if (key in ZOOM_KEYS) this.zoomBy(ZOOM_KEYS[key]);
    else if (key === "0") this.view.reset();
    else return false;
    return true;
  }

  // The node or the link that a pixel points at.
  under(at) {
    const { points, visible } = this.sheet;
    const nearest = (things, away) => {
      let [best, least] = [null, REACH];
      for (const thing of things) {
        const gap = away(thing);
        if (gap < least) [best, least] = [thing, gap];
      }
      return { best, least };
    };
    const node = nearest(visible, (each) => distance(at, points[each]));
    const away = ({ u, v }) => distanceToSegment(at, points[u], points[v]);
    // What the plan changes comes first, but for the ends of a link that is long enough to point between them.
    const changed = nearest(this.links.filter((link) => link.change), away);
    if (changed.best) {
      const ends = [changed.best.u, changed.best.v].map((end) => points[end]);
      const atAnEnd = distance(...ends) > 3 * REACH && ends.some((end) => distance(at, end) < REACH);
      if (!atAnEnd && (distance(...ends) <= 3 * REACH || changed.least <= node.least)) return { link: changed.best };
    }
    const link = nearest(this.links, away);
    // A link is never further than its own end, so a node gets a head start.
    return node.best !== null && node.least <= link.least + REACH / 2 ? { node: node.best } : { link: link.best, node: null };
  }

  name(at) {
    const { tooltip } = this;
    const { node, link } = this.under(at);
    tooltip.textContent = link ? this.network.describeLink(link) : node === null ? "" : this.network.describeNode(node);
    tooltip.hidden = !tooltip.textContent;
    const above = at[1] - tooltip.offsetHeight - 10;
    tooltip.style.left = `${clamp(at[0] + 10, 0, this.width - tooltip.offsetWidth)}px`;
    tooltip.style.top = `${above < 0 ? at[1] + 20 : above}px`;
  }

  // One pointer pans, and two also zoom.
  drag(id, to) {
    const from = this.pointers.get(id);
    const other = [...this.pointers].find(([key]) => key !== id)?.[1];
    this.pointers.set(id, to);
    this.pan((to[0] - from[0]) / this.pointers.size, (to[1] - from[1]) / this.pointers.size);
    if (other) this.zoomBy(distance(to, other) / (distance(from, other) || 1), between(to, other));
  }

  listen() {
    const { frame, pointers } = this;
    const on = (name, handle) => frame.addEventListener(name, handle, { passive: false });
    const pixel = (event) => {
      const box = this.svg.getBoundingClientRect();
      return [event.clientX - box.left, event.clientY - box.top];
    };
    on("pointerdown", (event) => {
      if (event.button) return;
      frame.setPointerCapture(event.pointerId);
      pointers.set(event.pointerId, pixel(event));
      this.pressedAt = pixel(event);
      this.name(pixel(event));
    });
    on("click", (event) => {
      const { link } = this.under(pixel(event));
      if (link && distance(this.pressedAt ?? [NaN], pixel(event)) < REACH / 2) this.chooseLink?.(link);
    });
    on("pointermove", (event) => {
      if (pointers.has(event.pointerId)) this.drag(event.pointerId, pixel(event));
      else this.name(pixel(event));
    });
    on("lostpointercapture", (event) => pointers.delete(event.pointerId));
    on("mouseleave", () => (this.tooltip.hidden = true));
    on("dblclick", (event) => this.zoomBy(2, pixel(event)));
    on("wheel", (event) => {
      // Until the map is chosen, the wheel scrolls the page. A pinch on a touchpad comes with the Ctrl key.
      if (document.activeElement !== frame && !event.ctrlKey) return;
      event.preventDefault();
      const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
      this.zoomBy(2 ** clamp(-pixels / (event.ctrlKey ? 80 : 240), -1, 1), pixel(event));
    });
    on("keydown", (event) => {
      if (!(event.ctrlKey || event.metaKey || event.altKey) && this.press(event.key)) event.preventDefault();
    });
  }

  obeyButtonsIn(figure) {
    for (const button of figure.querySelectorAll("[data-key]")) {
      button.addEventListener("click", () => this.press(button.dataset.key));
    }
  }
}
