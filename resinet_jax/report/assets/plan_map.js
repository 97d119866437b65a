// The map of the plan, with the tables whose rows it shows and the search box.

const MOST_NAMED_NODES = 60; // In view.
const MOST_NUMBERED_LINKS = 60;
const MOST_BOLD_LINKS = 500;
const PHONE = 576; // Pixels, as in page.css.
const NAME_GAPS = [4, 10, 18];
const AROUND = [[0, -1], [0, 1], [1, 0], [-1, 0], [0.8, -0.8], [-0.8, -0.8], [0.8, 0.8], [-0.8, 0.8]];
const ALONG = [0.5, 0.35, 0.65, 0.2, 0.8, 0.1, 0.9, 0.03, 0.97]; // Shares of a link at which its number may stand.

const endsOf = (links) => [...new Set(links.flatMap(({ u, v }) => [u, v]))];

// The more changes are in view, the finer they are drawn. Thousands of wide lines would take seconds to paint.
function changeWidth(sheet, { added, removed }) {
  const count = sheet.segments([...added, ...removed]).length;
  return count > MOST_BOLD_LINKS ? 0.9 : clamp(16 / Math.sqrt(1 + count), 1.3, 2.8);
}

function paintSources(sheet, sources) {
  sheet.marks(sources, triangle(clamp(40 / Math.sqrt(1 + sources.length), 4, 7)), "source", 1);
}

// A number stands beside its link, where it hides no new or removed link. Earlier moves get first choice.
function paintNumbers(sheet, links) {
  const inView = links.map((link) => [link, sheet.segment(link)]).filter(([, segment]) => segment);
  if (inView.length > MOST_NUMBERED_LINKS) return;
  const isClear = ({ x, y, width }) =>
    inView.every(([, [a, b]]) => [-1, 1].every((end) => distanceToSegment([x + (end * width) / 4, y], a, b) > 7));
  for (const [link, [a, b]] of inView.sort(([one], [other]) => one.move - other.move)) {
    const length = distance(a, b);
    const across = [(a[1] - b[1]) / length, (b[0] - a[0]) / length];
    const [shares, directions, gap] =
      length < SHORT ? [[0.5], AROUND, 8] : [ALONG, [across, across.map((step) => -step)], 6];
    shares.some((share) => sheet.label(String(link.move), link.change, between(a, b, share), directions, gap, isClear));
  }
}

// The directions around a node, first those that lead away from the other ends of its links.
function awayFromLinks({ points }, node, links) {
  const others = links.flatMap(({ u, v }) => (u === node ? [v] : v === node ? [u] : [])).map((end) => points[end]);
  const [x, y] = points[node];
  const towards = ([dx, dy]) =>
    Math.max(-1, ...others.map((at) => (dx * (at[0] - x) + dy * (at[1] - y)) / (distance(at, [x, y]) || 1)));
  return AROUND.toSorted((a, b) => towards(a) - towards(b));
}

class PlanMap {
  constructor(figure, network) {
    Object.assign(this, { figure, network, chosen: null, pressed: null, tables: {} });
    this.status = figure.querySelector("[role=status]");
    this.map = new NetworkMap(figure.querySelector(".map"), network, new View(network.points), {
      paint: (sheet) => this.paint(sheet),
      links: network.links,
      mostHeight: () => (innerWidth < PHONE ? 0.34 : 0.5) * innerHeight,
      chooseLink: (link) => link.move && this.chooseMove(link),
    });
    this.map.obeyButtonsIn(figure);
    figure.querySelector("[data-key='0']").addEventListener("click", () => this.choose(null));
    addEventListener("keydown", (event) => event.key === "Escape" && this.choose(null));
    this.listenToSearch(figure.querySelector("input"));
  }

  paint(sheet) {
    const { network, chosen } = this;
    const name = (node, kind, directions = AROUND) =>
      (kind ? NAME_GAPS.slice(kind === "chosen" ? 1 : 0) : NAME_GAPS.slice(0, 1)).some((gap) =>
        sheet.label(network.names[node], kind, sheet.points[node], directions, gap),
      );
    if (chosen?.cutOff) sheet.marks(chosen.cutOff, dot, "glow", 17);
    else if (chosen) {
      sheet.lines(chosen.links, "glow", 11);
      sheet.marks(chosen.nodes, dot, "glow", 17);
    }
    sheet.lines(network.kept, "kept", 1.1 * sheet.fineness);
    sheet.marks(sheet.visible, dot, "node", 3.6 * sheet.fineness);
    paintSources(sheet, network.sources);
    if (chosen?.cutOff) return this.paintLoss(sheet, name);
    const dimmed = Boolean(chosen?.added);
    sheet.changes(network, changeWidth(sheet, network), dimmed ? "faint" : "");
    if (dimmed) sheet.changes(chosen, 3.2, chosen.unbuilt ? "chosen unbuilt" : "chosen");
    // The chosen are named first, then the places that change, and the others where there is room left.
    const first = chosen?.nodes ?? [];
    first.forEach((node) => name(node, "chosen", awayFromLinks(sheet, node, chosen.links)));
    const changes = [...network.added, ...network.removed];
    const changed = endsOf(changes).filter((node) => sheet.holds(sheet.points[node]) && !first.includes(node));
    if (changed.length <= MOST_NAMED_NODES) {
      changed.forEach((node) => sheet.reserve(sheet.points[node], 2));
      changed.forEach((node) => name(node, "changed", awayFromLinks(sheet, node, changes)));
    }
    if (!dimmed) paintNumbers(sheet, changes);
    if (sheet.visible.length <= MOST_NAMED_NODES) {
      const others = sheet.visible.filter((node) => !first.includes(node) && !changed.includes(node));
      others.forEach((node) => sheet.reserve(sheet.points[node], 2));
      others.forEach((node) => name(node, ""));
    }
  }

  // On the network as it stands before the plan, or after it.
  paintLoss(sheet, name) {
    const { network, chosen } = this;
    if (chosen.before) sheet.lines(network.removed, "kept", 1.1 * sheet.fineness);
    else sheet.changes({ added: network.added, removed: [] }, changeWidth(sheet, network));
    sheet.changes({ added: [], removed: chosen.links }, 3.2, "chosen");
    sheet.marks(chosen.fallen, cross(7), "fallen", 3.2);
    chosen.nodes.slice(0, MOST_NAMED_NODES).forEach((node) => name(node, "chosen"));
  }

  // `chosen` has the nodes and links to light up, and words for them; a row's also has `added` and `removed`.
  choose(chosen, button = null) {
    this.pressed?.setAttribute("aria-pressed", false);
    button?.setAttribute("aria-pressed", true);
    Object.assign(this, { chosen, pressed: button });
    this.status.textContent = chosen?.words ?? "";
    if (chosen) this.map.show(chosen.nodes);
    else this.map.view.reset();
  }

  // A link that the plan changes. A long plan has no row for most of them.
  chooseMove(link) {
    if (this.tables.moves?.(link.move - 1)) return;
    this.choose({ nodes: [link.u, link.v], links: [link], words: `${this.network.describeLink(link).replace("\n", ". ")}.` });
  }

  // The table is one stop of the Tab key, and the arrows move within it.
  listenToTable(section, choices) {
    const groups = [...section.querySelectorAll("tbody")];
    const buttons = groups.map((group, row) => {
      const [cell, button] = [group.querySelector("td"), document.createElement("button")];
      Object.assign(button, { textContent: cell.textContent, tabIndex: row ? -1 : 0, ariaPressed: "false" });
      cell.replaceChildren(button);
      return button;
    });
    const [box, hints] = [section.querySelector("div"), section.querySelector(".controls")];
    const unfold = Object.assign(document.createElement("button"), { textContent: "Show all rows" });
    unfold.addEventListener("click", () => {
      section.classList.add("unfolded");
      unfold.remove();
    });
    if (box.scrollHeight > box.clientHeight) hints.append(" The table scrolls. ");
    if (!groups.at(-1).offsetHeight) hints.append(unfold);
    let current = 0;
    const chooseRow = (row, focus = true) => {
      if (!groups[row].offsetHeight) unfold.click();
      buttons[current].tabIndex = -1;
      buttons[(current = row)].tabIndex = 0;
      if (focus) buttons[row].focus({ preventScroll: true });
      this.choose(this.network[choices[row].cutOff ? "describeLoss" : "describeChange"](choices[row]), buttons[row]);
      groups[row].scrollIntoView({ block: "nearest" });
      // The map sticks to the top of the window, and must not cover the row.
      const covered = this.figure.getBoundingClientRect().bottom - groups[row].getBoundingClientRect().top;
      if (covered > 0) scrollBy(0, -covered);
      return true;
    };
    this.tables[section.dataset.choices] = (row) => row < groups.length && chooseRow(row, false);
    section.addEventListener("click", (event) => {
      const row = groups.indexOf(event.target.closest("tbody"));
      if (row < 0 || !getSelection().isCollapsed) return; // Text that is being copied is no choice.
      if (buttons[row] === this.pressed) this.choose(null);
      else chooseRow(row);
    });
    box.addEventListener("keydown", (event) => {
      const steps = { ArrowDown: 1, ArrowUp: -1, Home: -Infinity, End: Infinity };
      if (!(event.key in steps)) return;
      event.preventDefault();
      chooseRow(clamp(current + steps[event.key], 0, groups.length - 1));
    });
  }

  // Each Enter shows the next match.
  listenToSearch(input) {
    let next = 0;
    input.addEventListener("input", () => (next = 0));
    input.addEventListener("keydown", (event) => {
      if (event.key !== "Enter" || !input.value.trim()) return;
      const matches = this.network.find(input.value.trim());
      if (!matches.length) {
        this.status.textContent = "No node or link has that name.";
        return;
      }
      const place = next++ % matches.length;
      const { nodes, links } = matches[place];
      if (links[0]?.move && matches.length === 1) return this.chooseMove(links[0]);
      const words = links.length ? this.network.describeLink(links[0]) : this.network.describeNode(nodes[0]);
      const more = matches.length > 1 ? ` Match ${place + 1} of ${matches.length}; Enter shows the next.` : "";
      this.choose({ nodes, links, words: `${words.replace("\n", ". ")}.${more}` });
    });
  }
}
