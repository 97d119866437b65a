// Reads what live_map.py wrote, and starts the maps. Names reach the page only as textContent.

const asLink = ([u, v, id = ""]) => ({ u, v, id });

class Network {
  constructor(data) {
    const changed = (change) => data[change].map(([move, ...link]) => ({ ...asLink(link), move, change }));
    this.names = data.names;
    this.points = data.points;
    this.orders = data.orders;
    this.sources = data.supply?.sources ?? [];
    this.demands = data.supply?.demands;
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
    return this.linkName(link) + (change ? `\n${change} by move ${link.move}` : "");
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

  // Nodes by name and links by id. The shortest name is the closest match.
  find(text) {
    const holds = (name) => name.toLowerCase().includes(text.toLowerCase());
    const nodes = this.names.map((name, node) => ({ name, nodes: [node], links: [] }));
    const links = this.links.map((link) => ({ name: link.id, nodes: [link.u, link.v], links: [link] }));
    return [...nodes, ...links].filter(({ name }) => holds(name)).sort((a, b) => a.name.length - b.name.length);
  }
}

const data = JSON.parse(document.getElementById("map-data").textContent);
const network = new Network(data);
const planMap = new PlanMap(document.getElementById("plan"), network);
new AttackPlayer(document.getElementById("attack"), network);
for (const section of document.querySelectorAll("[data-choices]")) {
  planMap.listenToTable(section, data.choices[section.dataset.choices]);
}
