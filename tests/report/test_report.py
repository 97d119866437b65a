"""What people are shown: the terminal summary, the charts, the map and the HTML report."""

import base64
import dataclasses
import io
import itertools
import math
import subprocess
import sys
from html.parser import HTMLParser

import networkx as nx
import numpy as np
import pytest
from rich.console import Console

from resinet_jax.errors import InputError
from resinet_jax.evaluation.exposure import with_threats
from resinet_jax.evaluation.replay import evaluate
from resinet_jax.networks.constraints import Constraints
from resinet_jax.networks.equipment import SOURCE
from resinet_jax.networks.prepared import Prepared
from resinet_jax.networks.simple import CIRCUITS
from resinet_jax.report import figures, page, wording
from resinet_jax.report.console import plan_summary, score_summary
from resinet_jax.report.drawing import plan_map
from resinet_jax.report.figures import attack_curves, gain_so_far, learning_curve, save_figure
from resinet_jax.report.positions import positions
from resinet_jax.scoring.objective import Objective
from tests import zoo

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

AWKWARD = "[/b]<b>$x^$東京"
# The second swap takes out 0-4, which the first one adds.
SWAPS = [(0, 1, 4, 5), (0, 4, 8, 9)]


def evaluated(network, swaps, **changes):
    result = evaluate(
        Prepared(network),
        zoo.edits(swaps),
        objective=Objective(),
        ties="random",
        constraints=Constraints(allow_split=True),
    )
    return dataclasses.replace(result, **changes)


@pytest.fixture(scope="module")
def plan():
    """A ring on a 4 by 3 grid of points. Node 9 has no coordinates, and 0-1 is three circuits."""
    ring = nx.cycle_graph(12)
    nx.set_node_attributes(ring, {n: {"x": 30 * (n % 4), "y": 40 * (n // 4)} for n in ring if n != 9})
    nx.set_node_attributes(ring, {0: "Paris", 1: AWKWARD}, "label")
    ring.edges[0, 1][CIRCUITS] = 3
    settings = {"network": f"{AWKWARD}\x1b[2J.gml", "ties": "random", "allow_split": True, "max_length": 90.0}
    return evaluated(ring, SWAPS, settings=settings)


@pytest.fixture(scope="module")
def empty_plan():
    return evaluated(nx.cycle_graph(12), [], notes=["No swap helps."])


def shown(renderable, width=80):
    console = Console(file=io.StringIO(), width=width, color_system=None)
    console.print(renderable)
    return console.file.getvalue()


class Parsed(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.addresses, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += " ".join(data.split()) + "|"


def test_move_rows_hold_names_lengths_circuits_and_gains(plan):
    rows = wording.move_rows(plan)
    assert rows.header == ["#", "Remove", "units", "Add", "units", "Gain"]
    assert rows.groups[0] == [
        ["1", f"Paris (0) – {AWKWARD} (1) [×3]", "30", "Paris (0) – 4", "40", f"{plan.swaps[0]['gain']:+z.1f}%"],
        ["", "4 – 5", "30", f"{AWKWARD} (1) – 5", "40", ""],
    ]
    assert rows.groups[1][1] == ["", "8 – 9", "n/a", "4 – 9", "n/a", ""]
    assert (
        wording.totals(plan)[1] == "Length: 160 units added, 100 units removed, not counting 2 links of unknown length."
    )


@pytest.mark.parametrize(
    ("gain", "count", "sentence"),
    [
        (12.34, 2, "2 swaps raise resilience R by 12.3%."),
        (-5.0, 1, "1 swap lowers resilience R by 5.0%."),
        (None, 1, "1 swap raises resilience R from zero."),
    ],
)
def test_headline(plan, gain, count, sentence):
    assert wording.headline(dataclasses.replace(plan, gain=gain, moves=plan.moves[:count])) == sentence


def test_objective_is_shown_only_where_it_differs_from_r(plan):
    assert "Objective" not in shown(plan_summary(plan))
    before = plan.before | {"objective": 2.0, "objective_first": 0.0}
    after = plan.after | {"objective": 2.5, "objective_first": 1.0}
    assert wording.comparison_rows(dataclasses.replace(plan, before=before, after=after)).groups[0][3:5] == [
        ["Objective, random ties", "2.000", "2.500", "+25.0%"],
        ["Objective, first ties", "0.0000", "1.000", "n/a"],
    ]


def test_summary_shows_the_figures_and_keeps_text_as_text(plan):
    text = shown(plan_summary(plan))
    assert f"Paris (0) – {AWKWARD} (1) [×3]" in text
    assert "\x1b" not in text
    for score, key in itertools.product(
        (plan.before, plan.after), ("resilience", "resilience_first", "global_efficiency")
    ):
        assert f"{score[key]:.4f}" in text
    assert f"{plan.gain_first:+z.1f}% under first ties" in text
    assert plan.notes[0] in " ".join(text.split())
    assert "topology only" in text


def test_long_names_are_folded_and_never_cut(plan):
    network = plan.original.copy()
    network.nodes[5]["label"] = "Q" * 150
    text = shown(plan_summary(dataclasses.replace(plan, prepared=Prepared(network))))
    assert text.count("Q") == 2 * 150
    assert "…" not in text
    assert max(map(len, text.splitlines())) <= 80


def test_links_stand_side_by_side_only_where_they_fit(plan):
    assert "Remove" in shown(plan_summary(plan), 120)
    assert "Remove" not in shown(plan_summary(plan), 60)


def test_an_empty_plan_says_why_and_has_no_table_of_swaps(empty_plan):
    for text in (shown(plan_summary(empty_plan)), Parsed(page.report_page(empty_plan)).text):
        assert "No swap helps." in text
        assert "Gain" not in text


def test_score_summary(plan):
    text = shown(score_summary("[red]a", plan.before, [AWKWARD, "7"], {"spectral_radius": 2.0}, plan.original))
    assert "[red]a: 12 nodes, 12 links, 1 component" in text
    assert f"First to fall: {AWKWARD}, 7" in text
    assert "Spectral radius 2.000" in " ".join(text.split())


def test_the_terminal_does_not_wait_for_matplotlib_or_jinja2():
    code = "import sys, resinet_jax.report.console; sys.exit('matplotlib' in sys.modules or 'jinja2' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(("suffix", "start"), [(".PNG", b"\x89PNG"), (".svg", b"<?xml"), (".pdf", b"%PDF")])
def test_figures_are_saved_whatever_their_text(tmp_path, suffix, start):
    figure = attack_curves({f"_{AWKWARD}": np.array([3, 2, 1])}, AWKWARD)
    save_figure(figure, path := tmp_path / f"curve{suffix}")
    assert path.read_bytes().startswith(start)
    assert len(figure.axes[0].get_legend().get_texts()) == 1


def test_an_unknown_picture_format_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"\.png, \.svg or \.pdf"):
        save_figure(attack_curves({"a": np.array([1])}), tmp_path / "curve.txt")
    assert not list(tmp_path.iterdir())


def test_attack_curves_show_the_slowest_collapse_and_not_the_tail():
    curves = {name: np.maximum(1000 - rate * np.arange(1000), 1) for name, rate in (("fast", 50), ("slow", 10))}
    axes = attack_curves(curves).axes[0]
    assert 100 <= axes.get_xlim()[1] <= 130
    assert axes.lines[1].get_ydata()[:3].tolist() == [1000, 990, 980]


def test_gain_so_far_starts_at_zero(plan):
    assert gain_so_far(plan).axes[0].lines[0].get_ydata().tolist() == [0, *(swap["gain"] for swap in plan.swaps)]


def test_learning_curve_parts_seeds_and_skips_missing_gains():
    keys = ("seed", "steps", "mean_gain", "best_gain", "entropy")
    rows = [(0, 10, None, 1, 5), (1, 10, 2, 3, 6), (0, 20, 4, 7, 4), (1, 20, 5, 8, 3)]
    gain, entropy = learning_curve([dict(zip(keys, row, strict=True)) for row in rows]).axes
    assert [list(line.get_ydata()) for line in gain.lines] == [[4], [1, 7], [2, 5], [3, 8]]
    assert [list(line.get_ydata()) for line in entropy.lines] == [[5, 4], [6, 3]]
    assessed = learning_curve([dict(zip(keys, rows[1], strict=True)) | {"policy_gain": 2.5}]).axes[0]
    assert (assessed.lines[2].get_ydata(), assessed.get_legend().texts[0].get_text()) == ([2.5], "Policy alone")
    assert not learning_curve([]).axes[0].lines


def test_nodes_without_coordinates_are_placed_near_their_neighbours():
    network = nx.Graph([(0, 1), (1, 2), (2, 3), (2, 4), (5, 6)])
    nx.set_node_attributes(network, {0: (0, 0), 2: (100, 0)}, "pos")
    places = positions(Prepared(network))
    assert (places[0], places[2]) == ((0, 0), (100, 0))
    assert math.dist(places[1], (50, 0)) < 2
    assert math.dist(places[3], places[2]) < 2
    assert len(set(places.values())) == 7
    assert np.isfinite(list(places.values())).all()


@pytest.mark.parametrize(("west", "east"), [(10, 12), (179, -179), (359, 1)])
def test_a_degree_of_longitude_is_half_as_wide_at_sixty_north(west, east):
    network = nx.path_graph(2)
    nx.set_node_attributes(network, {0: {"lon": west, "lat": 60}, 1: {"lon": east, "lat": 60}})
    places = positions(Prepared(network))
    assert places[1][0] - places[0][0] == pytest.approx(1)


def test_layout_recovers_a_grid_whatever_the_order_of_its_links():
    grid = nx.grid_2d_graph(30, 20)
    places = positions(Prepared(grid))
    pairs = list(itertools.combinations(list(grid)[::7], 2))
    assert (
        np.corrcoef([(math.dist(u, v), math.dist(places[u], places[v])) for u, v in pairs], rowvar=False)[0, 1] > 0.98
    )
    assert positions(Prepared(nx.Graph(list(grid.edges)[::-1]))) == places


def test_layout_keeps_nodes_and_components_apart():
    parts = [nx.star_graph(20), nx.complete_graph(5), nx.path_graph(9), *map(nx.path_graph, (3, 2, 1, 1))]
    network = nx.disjoint_union_all(parts)
    places = positions(Prepared(network))
    for u, v in itertools.combinations(network, 2):
        assert math.dist(places[u], places[v]) > (0.1 if nx.has_path(network, u, v) else 1)


def test_map_marks_net_changes_only(plan):
    node_at = {place: node for node, place in positions(plan.prepared).items()}
    axes = plan_map(plan).axes[0]
    kept, added, removed = (
        {tuple(sorted(node_at[tuple(end)] for end in ends)) for ends in lines.get_segments()}
        for lines in axes.collections
        if hasattr(lines, "get_segments")
    )
    assert (len(kept), added, removed) == (9, {(1, 5), (0, 8), (4, 9)}, {(0, 1), (4, 5), (8, 9)})
    numbers = [link.move for change in ("add", "remove") for link in wording.net_change(plan, change)]
    assert numbers == [1, 2, 2, 1, 1, 2]


def test_the_still_map_rings_a_new_link_that_is_too_short_to_see(plan):
    nx.set_node_attributes(network := plan.original.copy(), {5: {"x": 0.5, "y": 0}})
    rings = plan_map(evaluated(network, [(0, 5), (3, 11)])).axes[0].collections[-1]
    assert rings.get_offsets().tolist() == [[0.25, 0]]


def test_names_of_crowded_nodes_hide_no_other_text(plan):
    network = plan.original.copy()
    nx.set_node_attributes(network, {node: {"x": 30 + node / 9, "y": 40} for node in (2, 3, 5, 6)})
    figure = plan_map(dataclasses.replace(plan, prepared=Prepared(network)))
    figure.draw_without_rendering()
    texts = figure.axes[0].texts
    # A name with no room is left out, and the room depends on matplotlib's font metrics.
    assert len(texts) >= len(network) - 1
    assert not any(a.get_window_extent().overlaps(b.get_window_extent()) for a, b in itertools.combinations(texts, 2))


def test_page_stands_alone_and_keeps_text_as_text(plan):
    parsed = Parsed(html := page.report_page(plan))
    assert "b" not in parsed.tags
    assert html.count("<script") == html.count("</script") == 2  # The maps' data, and our own script.
    assert all(address.startswith("data:") for address in parsed.addresses)
    assert [base64.b64decode(address.split(",")[1])[:4] for address in parsed.addresses[1:]] == [b"\x89PNG"] * 3
    for words in (
        wording.headline(plan),
        f"Paris (0) – {AWKWARD} (1) [×3]",
        "topology only: they count connections, not flows",
        "without coordinates (1 here)",
        "3 parallel links",
        "random_nodes|nodes at random|",
        "Maximum length|90.0 units",
    ):
        assert words in parsed.text


def test_markup_and_template_syntax_stay_text_wherever_a_plan_holds_words(plan):
    words = "</title></script><b a='\"'>{{ 7 * 7 }}&amp;"
    route = {"ends": [1, 7], "cost": None, "gain": None, "reason": words}
    notes, settings = [f"Warning: {words}", f"\x1b{words}"], {"network": words, "ties": words, f"_{words}": words}
    marked = dataclasses.replace(plan, notes=notes, settings=settings, left_out=[route])
    for html in (page.report_page(marked), page.notebook_fragment(marked)):
        parsed = Parsed(html)
        assert "b" not in parsed.tags and "\x1b" not in html
        assert f"|Warning: {words}|" in parsed.text and f"|{words}|" in parsed.text
        assert parsed.text.count("</title>") == parsed.text.lower().count(words)  # None is escaped twice, or cut.
        assert "&lt;" not in parsed.text


def test_new_links_are_shown_against_their_length(plan):
    built = evaluated(plan.original, [(0, 2), (3, 11)])
    rows = wording.move_rows(built, narrow=True)
    assert rows.header == ["#", "Add", "units", "Total units", "Gain"]
    assert [group[0][:4] for group in rows.groups] == [["1", "Paris (0) – 2", "60", "60"], ["2", "3 – 11", "80", "140"]]
    assert wording.headline(built).startswith("2 new links ")
    assert wording.totals(built)[1] == "Length: 140 units added."
    assert gain_so_far(built, by_length=True).axes[0].lines[0].get_xdata().tolist() == [0, 60, 140]
    priced = dataclasses.replace(built, moves=[move | {"cost": 7.0} for move in built.moves])
    assert gain_so_far(priced, by_cost=True).axes[0].lines[0].get_xdata().tolist() == [0, 7, 14]
    assert [text.get_text() for text in plan_map(built).legends[0].texts] == ["Added", "Kept"]
    mixed = wording.move_rows(evaluated(plan.original, [(3, 11), SWAPS[0]]))
    assert mixed.groups[0][0][:5] == ["1", "", "", "3 – 11", "80"]


def test_a_plan_for_supply_draws_its_curve_and_marks_the_sources(plan):
    nx.set_node_attributes(network := plan.original.copy(), {2: True, 7: True}, SOURCE)
    objective = Objective(resilience="supply")
    supplied = evaluate(
        Prepared(network), zoo.edits([(0, 6)]), objective=objective, ties="first", constraints=Constraints()
    )
    assert " supply by " in wording.headline(supplied)
    assert plan_map(supplied).axes[0].collections[-1].get_offsets().tolist() == [[60, 0], [90, 40]]
    assert "Share of demand served during the attack" in Parsed(page.report_page(supplied)).text


def test_threats_are_shown_before_and_after_with_their_shortcuts(plan):
    assert "random_links" not in shown(plan_summary(plan))
    measured = with_threats(plan, cheap=True)
    old, new = (score["threats"]["random_links"] for score in (measured.before, measured.after))
    measured.after["threats_estimated"], measured.after["threats_left_out"] = ["betweenness"], ["influence"]
    del measured.after["threats"]["influence"]
    text = " ".join(shown(plan_summary(measured), 200).split())
    assert f"links at random {old:.4f} {new:.4f} {100 * (new / old - 1):+.1f}%" in text
    for words in ("left out n/a", "only rough: betweenness.", "too costly at this size: influence.", "Bridges 0 0"):
        assert words in text


def test_the_method_sets_the_gain_under_the_strongest_attack_beside_that_under_the_degree_attack(plan):
    measured = with_threats(plan, cheap=True)
    before, after = measured.before["threats"], measured.after["threats"]
    strongest, degree = (f"{100 * (after[name] / before[name] - 1):+z.1f}%" for name in ("strongest", "degree"))
    sentence = f"R changes by {strongest} under the strongest attack found, and by {degree} under the degree attack."
    assert strongest != degree
    assert sentence in page.report_page(plan).partition("<details>")[2]
    assert sentence in page.notebook_fragment(measured)
    del before["strongest"], after["strongest"]  # As in a plan that an earlier release stored.
    assert "strongest" not in Parsed(page.notebook_fragment(measured)).text


def test_a_heavy_picture_becomes_a_jpeg(empty_plan, monkeypatch):
    monkeypatch.setattr(figures, "_LARGEST_PNG", 0)
    kind, content = Parsed(page.notebook_fragment(empty_plan)).addresses[0].split(",")
    assert (kind, base64.b64decode(content)[:2]) == ("data:image/jpeg;base64", b"\xff\xd8")


def test_notebook_fragment_has_a_table_and_a_picture_and_no_style_sheet(plan):
    tags = Parsed(page.notebook_fragment(plan)).tags
    assert {"table", "img"} <= tags
    assert not tags & {"style", "link", "script", "html", "b"}


@pytest.mark.parametrize("attributes", [{}, {"x": 5e6, "y": 5e6}])
def test_a_single_node_can_be_mapped(empty_plan, attributes):
    network = nx.Graph()
    network.add_node("only", **attributes)
    assert "img" in Parsed(page.notebook_fragment(dataclasses.replace(empty_plan, prepared=Prepared(network)))).tags
