"""The report in a real browser, used as a reader would use it."""

import dataclasses
import json
import re
import shutil
from contextlib import contextmanager

import networkx as nx
import numpy as np
import pytest

import resinet_jax as rj
from resinet_jax.evaluation.replay import evaluate
from resinet_jax.networks.constraints import Constraints
from resinet_jax.networks.equipment import DEMAND, SOURCE
from resinet_jax.networks.prepared import Prepared
from resinet_jax.report.page import report_page
from resinet_jax.scoring.objective import Objective
from tests import zoo

playwright = pytest.importorskip("playwright.sync_api", reason="playwright, of the extra `dev`, is not installed")
expect = playwright.expect

MARKUP = "</script><img src=x onerror=alert(1)>"
OFFLINE = (
    *("--disable-gpu", "--disable-quic", "--no-first-run"),
    *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
)
# A ring around a 300 by 200 box. Nodes 5 and 11 nearly coincide, so that a link between them is too short to see.
PLACES = [(0, 0), (100, 0), (200, 0), (300, 0), (300, 100), (150, 100), (300, 200), (200, 200), (100, 200), (0, 200)]
PLACES += [(0, 100), (150.5, 100)]
MOVES = [(0, 1, 7, 8), (5, 11), (2, 9)]


def planned(objective=None, moves=MOVES):
    ring = nx.cycle_graph(12)
    nx.set_node_attributes(ring, {node: {"x": x, "y": y, DEMAND: node} for node, (x, y) in enumerate(PLACES)})
    nx.set_node_attributes(ring, {3: MARKUP, 9: "<!--<script>"}, "label")
    ring.nodes[6][SOURCE], ring.edges[0, 1]["id"], ring.edges[2, 3]["id"] = True, "P-7", MARKUP
    plan = evaluate(
        Prepared(ring), zoo.edits(moves), objective=objective or Objective(), ties="first", constraints=Constraints()
    )
    return dataclasses.replace(plan, settings={"ties": "first", "network": MARKUP})


@pytest.fixture(scope="module")
def browser():
    if not (path := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("chromium is not installed (on Debian: apt-get install chromium)")
    with playwright.sync_playwright() as driver:
        yield (launched := driver.chromium.launch(executable_path=path, args=OFFLINE))
        launched.close()


@pytest.fixture(scope="module")
def tab(browser):
    return browser.new_page(viewport={"width": 1000, "height": 800})


@pytest.fixture(scope="module")
def plan():
    return planned()


@pytest.fixture(scope="module")
def html(plan):
    return report_page(plan)


@contextmanager
def opened(tab, html, folder):
    """Whatever is done in the page, it must log nothing, show no dialog, and ask for nothing but itself."""
    (path := folder / "report.html").write_text(html, "utf-8")
    faults, requests = [], []
    listeners = {
        "console": lambda message: faults.append(message.text),
        "pageerror": lambda error: faults.append(str(error)),
        "dialog": lambda dialog: (faults.append("a dialog"), dialog.dismiss()),
        "request": lambda request: requests.append(request.url),
    }
    for event, listener in listeners.items():
        tab.on(event, listener)
    try:
        tab.goto(path.as_uri())
        yield tab
        settle(tab)
    finally:
        for event, listener in listeners.items():
            tab.remove_listener(event, listener)
    assert faults == []
    assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]


@pytest.fixture
def page(tab, html, tmp_path):
    with opened(tab, html, tmp_path):
        yield tab


def settle(page):
    page.evaluate("new Promise(requestAnimationFrame)")


def drawn(page, selector):
    """The pixel at which each piece of a path starts, and for a line that at which it ends, as complex numbers."""
    settle(page)
    paths = "".join(page.eval_on_selector_all(selector, "paths => paths.map(path => path.getAttribute('d'))"))
    return [complex(float(x), float(y)) for x, y in re.findall(r"[ML](-?[\d.]+) (-?[\d.]+)", paths)]


def nodes(page):
    return drawn(page, "#plan path.node")


def point_at(page, pixel):
    page.locator("#plan svg").hover(position={"x": pixel.real, "y": pixel.imag})
    return page.locator("#plan [role=tooltip]")


def test_markup_in_names_stays_text(page):
    at = nodes(page)
    expect(point_at(page, at[3])).to_have_text(f"{MARKUP} (3) 2 links")
    expect(point_at(page, (at[2] + at[3]) / 2)).to_have_text(f"link {MARKUP}: 2 – {MARKUP} (3)")
    page.get_by_role("searchbox").fill("onerror")
    page.keyboard.press("Enter")
    expect(page.locator("#plan [role=status]")).to_contain_text(f"{MARKUP} (3). 2 links. Match 1 of 2")
    expect(page.locator("#plan text.chosen")).to_have_text(f"{MARKUP} (3)")
    assert page.title() == f"Plan for {MARKUP}"
    assert page.locator("img:not([src^='data:'])").count() == 0


def test_changes_are_drawn_between_their_nodes_and_named(page):
    at = nodes(page)
    assert at[6].real > at[0].real and at[6].imag < at[0].imag  # North is up.
    assert drawn(page, "#plan .added.line") == [at[node] for node in (0, 7, 1, 8, 5, 11, 2, 9)]
    assert drawn(page, "#plan .removed.line") == [at[node] for node in (0, 1, 7, 8)]
    assert sorted(page.locator("#plan text.added, #plan text.removed").all_text_contents()) == list("111123")
    expect(point_at(page, (at[0] + at[1]) / 2)).to_have_text("link P-7: 0 – 1 Removed by move 1")
    expect(point_at(page, at[2])).to_have_text("2 2 links, and 3 after the plan")
    expect(point_at(page, 5 + 5j)).to_be_hidden()


def test_each_worst_case_is_drawn_on_the_network_of_its_side(tab, tmp_path):
    line = nx.path_graph(5)
    nx.set_node_attributes(line, {node: {"x": 400 * node, "y": 300 * (node % 2)} for node in line})
    with opened(tab, report_page(rj.evaluate(line, [{"add": [(0, 3)]}], losses=1)), tmp_path) as page:
        for row, lost, cut_off, new in (("1 link, before", 2, 2, 0), ("1 link, after", 2, 1, 2)):
            page.get_by_role("button", name=row).click()
            expect(page.locator("#plan [role=status]")).to_contain_text(f"{row}: {cut_off} nodes stranded")
            counts = [len(drawn(page, f"#plan .{kind}")) for kind in ("removed.line", "glow.mark", "added.line")]
            assert counts == [lost, cut_off, new]
        page.get_by_role("button", name="1 node, after").click()
        assert len(drawn(page, "#plan .fallen")) == 1
        assert page.locator("#plan text.chosen").all_text_contents() == ["3", "4"]


def test_the_mouse_zooms_and_pans(page):
    at = nodes(page)
    page.locator("#plan .map").focus()
    point_at(page, at[5])
    page.mouse.wheel(0, -30)
    expect(page.locator("#plan [role=tooltip]")).to_be_hidden()
    near = nodes(page)
    assert near[5] == pytest.approx(at[5], abs=0.5)
    assert abs(near[4] - near[5]) / abs(at[4] - at[5]) == pytest.approx(2 ** (30 / 240), abs=0.01)
    page.mouse.down()
    point_at(page, at[5] + 40)
    page.mouse.up()
    assert nodes(page)[5] == pytest.approx(at[5] + 40, abs=1)
    page.locator("#plan").get_by_text("Whole network").click()
    assert nodes(page) == at


def test_a_short_link_has_a_ring_until_the_keyboard_zooms_in_on_it(page):
    at = nodes(page)
    assert len(drawn(page, "#plan .added.mark")) == 1
    page.locator("#plan .map").focus()
    for key in "+++++":
        page.keyboard.press(key)
    start, end = nodes(page)
    assert abs(end - start) == pytest.approx(32 * abs(at[1] - at[0]) / 200, abs=0.3)
    assert drawn(page, "#plan .added.mark") == []
    page.keyboard.press("ArrowLeft")
    assert nodes(page)[0].real > start.real + 10
    page.keyboard.press("0")
    assert nodes(page) == at


def test_a_row_shows_its_move(page):
    at, status = nodes(page), page.locator("#plan [role=status]")
    page.locator("[data-choices=moves] tbody").first.click()
    expect(status).to_have_text("Remove link P-7: 0 – 1; 7 – 8. Add 0 – 7; 1 – 8.")
    assert len(drawn(page, "#plan .chosen.line")) == 8
    page.keyboard.press("ArrowDown")
    expect(status).to_have_text("Add 5 – 11.")
    expect(page.locator("[aria-pressed=true]")).to_have_text("2")
    expect(page.locator("#plan text.chosen")).to_have_text(["5", "11"])
    expect(page.locator("#plan .map")).to_be_in_viewport(ratio=0.99)
    page.keyboard.press("Escape")
    expect(status).to_be_empty()
    assert nodes(page) == at


def test_the_end_of_a_long_table_is_a_button_or_a_key_away(tab, html, tmp_path):
    row = re.search("<tbody>.*?</tbody>", html)[0]
    long = html.replace(row, row * 300, 1).replace('"moves":[', '"moves":[' + '{"removed":[],"added":[[0,2]]},' * 299)
    with opened(tab, long, tmp_path):
        rows, button = tab.locator("[data-choices=moves] tbody"), tab.locator("text=Show all rows")
        assert button.is_visible() and not rows.last.is_visible()
        rows.first.locator("button").press("End")
        expect(tab.locator("#plan [role=status]")).to_have_text("Add 2 – <!--<script> (9).")
        assert rows.last.is_visible() and not button.is_visible()


def outputs_of_the_slider(page, pattern):
    """For each place of the slider, by the keyboard: the number that each side shows."""
    (slider := page.get_by_role("slider")).press("Home")
    shown = []
    for _ in range(int(slider.get_attribute("max")) + 1):
        shown.append([float(re.search(pattern, text)[1]) for text in page.locator("output").all_text_contents()])
        page.keyboard.press("ArrowRight")
    return shown


def curves(plan, key):
    return np.stack([side.measured[key].curves[0] for side in plan.trials], 1)


def test_the_slider_plays_the_attack_that_the_evaluator_measured(page, plan):
    shown = outputs_of_the_slider(page, r"component: (\d+)")
    assert shown == curves(plan, "resilience")[: len(shown)].tolist()
    assert shown[-1] == [1, 1] and any(before != after for before, after in shown)
    order = json.loads(page.locator("#map-data").text_content())["orders"][1]
    left = plan.graph.subgraph(order[len(shown) - 1 :])
    assert not left.edges and len(drawn(page, "#attack .sides > :last-child .fallen:not(.last)")) == 12 - len(left)
    start = "button => (button.click(), [button.textContent, document.querySelector('.losses').textContent])"
    assert page.locator(".play").evaluate(start) == ["Pause", "0 nodes removed"]
    expect(page.locator(".losses")).not_to_have_text("0 nodes removed")


def test_the_slider_shows_the_demand_that_is_served(tab, tmp_path):
    supplied = planned(Objective(resilience="supply"))
    with opened(tab, report_page(supplied), tmp_path):
        shown = outputs_of_the_slider(tab, r"served: ([\d.]+)%")
        assert shown == pytest.approx(100 * curves(supplied, "supply")[: len(shown)], abs=0.06)
        assert len(drawn(tab, "#plan path.source")) == 1


def test_a_planners_own_plan_shows_its_cost_its_broken_rules_and_the_routes_left_out(tab, plan, tmp_path):
    moves = [{"remove": [(0, 1)], "add": []}, {"remove": [], "add": [(0, 2), (1, 9)]}]
    routes = [(0, 2, 1500), (1, 9, 2000), (3, 8, 700)]
    own = rj.evaluate(plan.original, moves, candidates=routes, protect=[(0, 1)], ties="first")
    with opened(tab, report_page(own), tmp_path):
        facts = " ".join(tab.locator("header").inner_text().split())
        for words in (
            "Add 2 links and remove 1.",
            "costs Cost: 3,500.",
            "Broken 1 time.",
            "Move 1 removes a protected link",
        ):
            assert words in facts
        assert tab.get_by_alt_text("Gain against cost").count() == 1
        status = tab.locator("#plan [role=status]")
        tab.locator("[data-choices=moves]").get_by_text("link P-7: 0 – 1").click()
        expect(status).to_have_text("Remove link P-7: 0 – 1.")
        tab.locator("[data-choices=left-out]").get_by_text("700").click()
        expect(status).to_have_text(f"Left out: {MARKUP} (3) – 8.")
        assert len(drawn(tab, "#plan .unbuilt.line")) == 2


def test_paper_gets_the_maps_and_the_whole_table_and_no_controls(page):
    page.emulate_media(media="print")
    try:
        assert page.locator("svg:visible").count() == 4
        assert page.locator(".bar :is(button, input):visible").count() == 0
        expect(page.locator("[data-choices] > div").first).to_have_css("max-height", "none")
    finally:
        page.emulate_media(media="null")


def test_a_lone_node_without_a_plan_opens(tab, tmp_path):
    lone = evaluate(Prepared(nx.empty_graph(1)), [], objective=Objective(), ties="random", constraints=Constraints())
    with opened(tab, report_page(lone), tmp_path):
        assert len(nodes(tab)) == 1
        assert tab.locator(".map svg").count() == 2


@pytest.fixture(scope="module")
def backbone():
    """Its last two links are short."""
    links = [("Kiel", "Berlin"), ("Aachen", "Saarbruecken"), ("Passau", "Kempten"), ("Essen", "Koeln")]
    links.append(("Dortmund", "Duesseldorf"))
    network = rj.read_network("sndlib/germany50")
    by_name = nx.relabel_nodes(network, dict(network.nodes(data="name")))
    return report_page(rj.evaluate(by_name, [{"add": [link]} for link in links]))


@pytest.fixture(params=[(1100, 800), (390, 760)], ids=["desktop", "phone"])
def screen(request, browser, backbone, tmp_path):
    tab = browser.new_page(viewport=dict(zip(("width", "height"), request.param, strict=True)))
    with opened(tab, backbone, tmp_path):
        yield tab
    tab.close()


def move_rows(page):
    """Each with its cells, by the heading of their column."""
    cells = "cells => Object.fromEntries(cells.map(cell => [cell.dataset.label, cell.textContent]))"
    return [(row, row.locator("td").evaluate_all(cells)) for row in page.locator("[data-choices=moves] tbody").all()]


def middle_of_new_link(page, row):
    start, end = drawn(page, "#plan .added.line")[2 * row : 2 * row + 2]
    return (start + end) / 2


def test_pointing_at_a_new_link_gives_its_rows_figures_and_a_click_chooses_the_row(screen):
    for number, (row, cells) in enumerate(move_rows(screen)):
        screen.keyboard.press("Escape")
        words = f"{cells['Add']} Added by move {cells['#']}: {cells['km']} km, gain so far {cells['Gain']}"
        expect(point_at(screen, middle_of_new_link(screen, number))).to_have_text(words)
        screen.mouse.down()
        screen.mouse.up()
        expect(row.locator("button")).to_have_attribute("aria-pressed", "true")


def test_a_chosen_row_stays_in_sight_and_its_link_has_each_name_at_its_own_end(screen):
    for row, cells in move_rows(screen):
        row.locator("button").click()
        ends = drawn(screen, "#plan .chosen.line")
        assert abs(ends[0] - ends[1]) > 60
        for name, own, other in zip(cells["Add"].split(" – "), ends, ends[::-1], strict=True):
            label = screen.locator("#plan text.chosen", has_text=name)
            at = complex(*(float(label.get_attribute(axis)) for axis in "xy"))
            assert abs(at - own) < abs(at - other)
        picture = screen.locator("#plan").bounding_box()
        assert picture["y"] >= -1 and row.bounding_box()["y"] >= picture["y"] + picture["height"] - 1
        expect(row.locator("[data-label=Gain]")).to_be_in_viewport(ratio=0.9)
    assert screen.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_search_finds_a_link_as_the_table_spells_it_or_as_one_types_it(screen):
    for row, cells in move_rows(screen):
        for spelled in (cells["Add"], "-".join(cells["Add"].lower().split(" – ")[::-1])):
            screen.keyboard.press("Escape")
            screen.get_by_role("searchbox").fill(spelled)
            screen.keyboard.press("Enter")
            expect(row.locator("button")).to_have_attribute("aria-pressed", "true")


def test_play_starts_from_the_slider_and_the_curve_is_that_of_the_maps(screen):
    screen.get_by_role("slider").fill("12")
    for side, words in zip(("Before", "After"), screen.locator("output").all_text_contents(), strict=True):
        largest, cut_off = map(int, re.search(r"component: (\d+).*? (\d+) nodes? cut off: \w", words).groups())
        assert largest + cut_off + 12 == 50
        assert f"{side}: {largest}" in screen.locator(".curve text").all_text_contents()
    start = "button => (button.click(), document.querySelector('.losses').textContent)"
    assert screen.locator(".play").evaluate(start) == "12 nodes removed"
    expect(screen.locator(".losses")).to_have_text(re.compile(r"(1[3-9]|[23]\d) nodes removed"))


def test_paper_gets_the_whole_map_with_the_places_that_change_named(screen):
    at, rows = nodes(screen), move_rows(screen)
    rows[-1][0].locator("button").click()
    assert len(nodes(screen)) < len(at)
    screen.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert nodes(screen) == at and screen.locator("details[open]").count() == 1
    named = screen.locator("#plan text").all_text_contents()
    assert all(name in named for _, cells in rows[:3] for name in cells["Add"].split(" – "))


def test_the_page_follows_the_dark_theme(page):
    def brightness():
        return sum(map(int, re.findall(r"\d+", page.evaluate("getComputedStyle(document.body).color"))[:3]))

    assert brightness() < 200
    page.emulate_media(color_scheme="dark")
    try:
        assert brightness() > 600
    finally:
        page.emulate_media(color_scheme="null")


def test_a_new_link_of_no_length_is_flagged_and_can_be_chosen(tab, tmp_path):
    ring = nx.cycle_graph(6)
    nx.set_node_attributes(ring, {node: {"x": 400 * (node % 3), "y": 300 * (node % 3 == 1)} for node in ring})
    with opened(tab, report_page(rj.evaluate(ring, [{"add": [(0, 3)]}])), tmp_path):
        expect(tab.locator("header aside")).to_contain_text("whose ends stand on one spot: 0 – 3")
        tab.locator("[data-choices=moves]").get_by_text("0 – 3 (no length)").click()
        expect(tab.locator("#plan [role=status]")).to_have_text("Add 0 – 3.")
