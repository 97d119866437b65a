// The attack, played loss by loss on the network before and after the plan.

const PLAY_MILLISECONDS = 10_000;
const SLOWEST_LOSS_MILLISECONDS = 500;
const COLLAPSED = 0.03; // The share of its first size at which a network has nothing more to show.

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
  const wholeRoots = new Set(network.demands ? sources.map(root) : [sizes.indexOf(largest)]);
  const isWhole = (node) => wholeRoots.has(root(node));
  const demand = (nodes) => nodes.reduce((sum, node) => sum + network.demands[node], 0);
  const served = network.demands && demand(standing.filter(isWhole)) / demand(order);
  return { fallen, standing, intact, sources, largest, served, isWhole };
}

// The fewest losses after which the largest component has no more than this share of its first size.
function lossesTo(share, network, side) {
  const size = Math.max(1, share * remains(network, side, 0).largest);
  let [low, high] = [0, side.order.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (remains(network, side, middle).largest <= size) high = middle;
    else low = middle + 1;
  }
  return low;
}

function paintRemains(sheet, { fallen, standing, intact, sources, isWhole }) {
  const { fineness } = sheet;
  sheet.lines(intact.filter(({ u }) => !isWhole(u)), "cut-off", fineness);
  sheet.marks(standing.filter((node) => !isWhole(node)), dot, "cut-off", 3.4 * fineness);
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
    }));
    this.slider.max = Math.max(1, ...this.sides.map((side) => lossesTo(COLLAPSED, network, side)));
    this.view = new View(network.points);
    this.setLosses(lossesTo(0.5, network, this.sides[0])); // On paper, this is the one moment that shows.
    for (const side of this.sides) {
      new NetworkMap(side.element.querySelector(".map"), network, this.view, {
        paint: (sheet) => paintRemains(sheet, side.remains),
        links: side.links,
        mostHeight: () => 0.5 * innerHeight,
      });
    }
    this.view.maps[0].obeyButtonsIn(figure);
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
      const { largest, served, fallen } = (side.remains = remains(network, side, losses));
      side.element.querySelector("output").textContent = [
        network.demands ? `Demand served: ${(100 * served).toFixed(1)}%.` : "",
        `Largest component: ${counted(largest, "node")}.`,
        losses ? `Last to fall: ${network.names[fallen.at(-1)]}.` : "",
      ].join(" ");
    }
    this.view.maps.forEach((map) => map.redraw());
  }

  // From where it was paused, or else from the start.
  play() {
    const last = Number(this.slider.max);
    const first = this.started && this.slider.valueAsNumber < last ? this.slider.valueAsNumber : 0;
    const [start, pace] = [performance.now(), Math.min(PLAY_MILLISECONDS / last, SLOWEST_LOSS_MILLISECONDS)];
    const step = () => {
      const losses = Math.min(last, first + Math.floor((performance.now() - start) / pace));
      if (losses !== this.slider.valueAsNumber) this.setLosses(losses);
      if (losses < last) this.playing = requestAnimationFrame(step);
      else this.pause();
    };
    this.started = true;
    this.button.textContent = "Pause";
    step();
  }

  pause() {
    cancelAnimationFrame(this.playing);
    this.playing = null;
    this.button.textContent = "Play";
  }
}
