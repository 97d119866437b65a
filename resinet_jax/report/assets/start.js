// Reads what live_map.py wrote, and starts the maps. Names reach the page only as textContent.

const asLink = ([u, v, id = "", figures = ""]) => ({ u, v, id, figures });
// Case, spaces round a dash, the kind of dash and the table's marks do not count in a search.
const spelling = (text) =>
  text.toLowerCase().replace(/ \((second circuit|no length)\)| \[×\d+\]/g, "").replace(/\s*[-–—]\s*/g, "-");

class Network {
  constructor(data) {
    const changed = (change) => data[change].map(([move, ...link]) => ({ ...asLink(link), move, change }));
    this.names = data.names;
    this.points = data.points;
    this.orders = data.orders;
    this.curves = data.curves;
    this.halfway = data.halfway;
    this.supplied = "sources" in data;
    this.sources = data.sources ?? [];
    this.kept = data.kept.map(asLink);
    this.added = changed("added");
    this.removed = changed("removed");
    this.links = [...this.added, ...this.removed, ...this.kept];
  }

  linksAt(node) {
    return this.links.filter(({ u, v }) => u === node || v === node);
  }

  // How long the network's own links are around these nodes.
  spacing(nodes) {
    const own = nodes.flatMap((node) => this.linksAt(node)).filter((link) => link.change !== "added");
    const lengths = own.map(({ u, v }) => distance(this.points[u], this.points[v])).filter(Boolean);
    return lengths.sort((a, b) => a - b)[lengths.length >> 1] ?? bounds(this.points).width / 20;
  }

  linkName({ u, v, id }) {
    return `${id && `${id}: `}${this.names[u]} – ${this.names[v]}`;
  }

  describeLink(link) {
    const change = { added: "Added", removed: "Removed" }[link.change];
    return this.linkName(link) + (change ? `\n${change} by move ${link.move}` : "") + (link.figures && `: ${link.figures}`);
  }

  describeNode(node) {
    const links = this.linksAt(node);
    const [before, after] = ["added", "removed"].map((other) => links.filter((link) => link.change !== other).length);
    const source = this.sources.includes(node) ? "A source with " : "";
    const change = after === before ? "" : `, and ${after} after the plan`;
    return `${this.names[node]}\n${source}${counted(before, "link")}${change}`;
  }

  // A row of a table, as PlanMap.choose takes it.
  describeChange(choice) {
    const [added, removed] = [choice.added.map(asLink), choice.removed.map(asLink)];
    const listed = (verb, links) => (links.length ? `${verb} ${links.map((l) => this.linkName(l)).join("; ")}.` : "");
    const links = [...removed, ...added];
    const words = `${listed("Remove", removed)} ${listed(choice.unbuilt ? "Left out:" : "Add", added)}`.trim();
    return { added, removed, links, nodes: endsOf(links), words, unbuilt: choice.unbuilt };
  }

  // Likewise a case of losses.
  describeLoss(choice) {
    const links = choice.lost.map(asLink);
    return { ...choice, links, nodes: [...new Set([...choice.fallen, ...endsOf(links), ...choice.cutOff])] };
  }

  // Nodes by name, and links by id or by both their ends. The shortest name is the closest match.
  find(text) {
    const wanted = spelling(text);
    const nodes = this.names.map((name, node) => ({ names: [name], nodes: [node], links: [] }));
    const byEnds = (link) => [link, { ...link, u: link.v, v: link.u }].map((each) => this.linkName(each));
    const links = this.links.map((link) => ({
      names: wanted.includes("-") ? [link.id, ...byEnds(link), ...byEnds({ ...link, id: "" })] : [link.id],
      nodes: [link.u, link.v],
      links: [link],
    }));
    const matches = [...nodes, ...links]
      .map((match) => ({ ...match, names: match.names.map(spelling).filter((name) => name.includes(wanted)) }))
      .filter(({ names }) => names.length)
      .map((match) => ({ ...match, length: Math.min(...match.names.map((name) => name.length)) }))
      .sort((a, b) => a.length - b.length);
    // A link that is spelled out in full needs no rivals.
    return matches[0]?.links.length && matches[0].length === wanted.length ? matches.slice(0, 1) : matches;
  }
}

const data = JSON.parse(document.getElementById("map-data").textContent);
const network = new Network(data);
const planMap = new PlanMap(document.getElementById("plan"), network);
new AttackPlayer(document.getElementById("attack"), network);
for (const section of document.querySelectorAll("[data-choices]")) {
  planMap.listenToTable(section, data.choices[section.dataset.choices]);
}
addEventListener("beforeprint", () => {
  const folded = [...document.querySelectorAll("details:not([open])")];
  folded.forEach((details) => (details.open = true));
  addEventListener("afterprint", () => folded.forEach((details) => (details.open = false)), { once: true });
});
