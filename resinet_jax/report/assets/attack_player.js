// The attack, played loss by loss on the network before and after the plan.

const PLAY_MILLISECONDS = 10_000;
const SLOWEST_LOSS_MILLISECONDS = 500;
const MOST_NAMED_CUT_OFF = 8;
const CURVE = { height: 190, left: 48, right: 14, top: 24, bottom: 22 }; // Pixels.

// What stands of one network after its first `losses` nodes have fallen.
function remains(network, { links, order }, losses) {
  const fallen = order.slice(0, losses);
  const standing = order.slice(losses);
  const parent = [...order.keys()];
  for (const node of fallen) parent[node] = -1;
  const root = (node) => {
    while (parent[node] !== node) node = parent[node] = parent[parent[node]];
    return node;
  };
  const intact = links.filter(({ u, v }) => parent[u] >= 0 && parent[v] >= 0);
  for (const { u, v } of intact) parent[root(u)] = root(v);
  const sizes = new Int32Array(order.length);
  for (const node of standing) sizes[root(node)] += 1;
  const largest = sizes.reduce((most, size) => Math.max(most, size), 0);
  const sources = network.sources.filter((node) => parent[node] >= 0);
  const wholeRoots = new Set(network.supplied ? sources.map(root) : [sizes.indexOf(largest)]);
  const isWhole = (node) => wholeRoots.has(root(node));
  return { fallen, standing, intact, sources, largest, isWhole, cutOff: standing.filter((node) => !isWhole(node)) };
}

function describeCutOff(network, cutOff) {
  const named = cutOff.toSorted((a, b) => a - b).slice(0, MOST_NAMED_CUT_OFF).map((node) => network.names[node]);
  const more = cutOff.length > named.length ? ` and ${(cutOff.length - named.length).toLocaleString("en")} more` : "";
  return cutOff.length ? `${counted(cutOff.length, "node")} cut off: ${named.join(", ")}${more}.` : "None is cut off.";
}

function paintRemains(sheet, { fallen, standing, intact, sources, isWhole, cutOff }) {
  const { fineness } = sheet;
  sheet.lines(intact.filter(({ u }) => !isWhole(u)), "cut-off", fineness);
  sheet.marks(cutOff, dot, "cut-off", 3.4 * fineness);
  sheet.lines(intact.filter(({ u }) => isWhole(u)), "whole", 1.3 * fineness);
  sheet.marks(standing.filter(isWhole), dot, "whole", 3.8 * fineness);
  const changes = { added: intact.filter((link) => link.change === "added"), removed: [] };
  sheet.changes(changes, 0.55 * changeWidth(sheet, changes));
  paintSources(sheet, sources);
  sheet.marks(fallen, cross(clamp(25 / Math.sqrt(1 + fallen.length), 1.2, 3.5)), "fallen", 1.4);
  sheet.marks(fallen.slice(-1), ring(9), "fallen last", 2);
}

class AttackPlayer {
  constructor(figure, network) {
    Object.assign(this, { figure, network, playing: null });
    this.slider = figure.querySelector("[type=range]");
    this.button = figure.querySelector(".play");
    this.sides = [...figure.querySelectorAll(".sides > div")].map((element, after) => ({
      element,
      links: [...(after ? network.added : network.removed), ...network.kept],
      order: network.orders[after],
      curve: network.curves[after],
    }));
    this.slider.max = network.curves[0].length - 1;
    this.view = new View(network.points);
    this.setLosses(network.halfway); // On paper, this is the one moment that shows.
    for (const side of this.sides) {
      new NetworkMap(side.element.querySelector(".map"), network, this.view, {
        paint: (sheet) => paintRemains(sheet, side.remains),
        links: side.links,
        mostHeight: () => 0.5 * innerHeight,
      });
    }
    this.view.maps[0].obeyButtonsIn(figure);
    addEventListener("resize", () => this.drawCurves());
    this.button.addEventListener("click", () => (this.playing ? this.pause() : this.play()));
    this.slider.addEventListener("input", () => {
      this.pause();
      this.setLosses(this.slider.valueAsNumber);
    });
  }

  setLosses(losses) {
    const { network } = this;
    this.slider.value = losses;
    this.figure.querySelector(".losses").textContent = `${counted(losses, "node")} removed`;
    for (const side of this.sides) {
      const { largest, fallen, cutOff } = (side.remains = remains(network, side, losses));
      side.element.querySelector("output").textContent = [
        network.supplied ? `Demand served: ${(100 * side.curve[losses]).toFixed(1)}%.` : "",
        `Largest component: ${counted(largest, "node")}.`,
        losses ? `Last to fall: ${network.names[fallen.at(-1)]}.` : "",
        describeCutOff(network, cutOff),
      ].join(" ");
    }
    this.view.maps.forEach((map) => map.redraw());
    this.drawCurves();
  }

  // Those of the run that is played, with a mark at the slider's step.
  drawCurves() {
    const { supplied } = this.network;
    const [width, losses, last] = [this.figure.clientWidth, this.slider.valueAsNumber, Number(this.slider.max)];
    const top = Math.max(...this.sides.map((side) => side.curve[0])) || 1;
    const [floor, span] = [CURVE.height - CURVE.bottom, width - CURVE.left - CURVE.right];
    const at = (step, value) => [CURVE.left + (span * step) / last, floor - ((floor - CURVE.top) * value) / top];
    const shown = (value) => (supplied ? `${Math.round(100 * value)}%` : value.toLocaleString("en"));
    const sheet = new Sheet([], width, CURVE.height);
    const text = (words, [x, y], anchor) => (sheet.add("text", { x, y, "text-anchor": anchor }).textContent = words);
    const line = (points, kind, size) => sheet.path([`M${points.map(written).join("L")}`], kind, size);
    line([at(0, top), at(0, 0), at(last, 0)], "kept", 1);
    line([at(losses, top), at(losses, 0)], "kept step", 1);
    text(supplied ? "Demand served" : "Nodes in the largest component", [CURVE.left, 12], "start");
    for (const value of [0, top]) text(shown(value), [CURVE.left - 6, at(0, value)[1] + 4], "end");
    text(`${counted(last, "node")} removed`, [CURVE.left + span, CURVE.height - 5], "end");
    text("0", [CURVE.left, CURVE.height - 5], "middle");
    const kinds = this.sides.length > 1 ? ["removed dashed", "added"] : ["added"];
    this.sides.forEach(({ curve }, side) => line(curve.map((value, step) => at(step, value)), `${kinds[side]} line`, 2));
    this.sides.forEach(({ curve, element }, side) => {
      const [mark, kind] = [at(losses, curve[losses]), kinds[side].split(" ")[0]];
      sheet.path([dot(mark)], `${kind} mark`, 9);
      const label = `${element.querySelector("strong").textContent}: ${shown(curve[losses])}`;
      sheet.label(label, kind, mark, side ? [[1, -1], [-1, -1], [1, 1], ...AROUND] : [[-1, 1], [1, 1], ...AROUND], 5);
    });
    sheet.showIn(this.figure.querySelector(".curve"));
  }

  // From the slider, unless that is at the end.
  play() {
    const last = Number(this.slider.max);
    const first = this.slider.valueAsNumber < last ? this.slider.valueAsNumber : 0;
    const [start, pace] = [performance.now(), Math.min(PLAY_MILLISECONDS / last, SLOWEST_LOSS_MILLISECONDS)];
    const step = () => {
      const losses = Math.min(last, first + Math.floor((performance.now() - start) / pace));
      if (losses !== this.slider.valueAsNumber) this.setLosses(losses);
      if (losses < last) this.playing = requestAnimationFrame(step);
      else this.pause();
    };
    this.button.textContent = "Pause";
    step();
  }

  pause() {
    cancelAnimationFrame(this.playing);
    this.playing = null;
    this.button.textContent = "Play";
  }
}
