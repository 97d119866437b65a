"""Our base flows against pandapower's own. RESINET_ALL_CASES=1 adds the cases that take long."""

import os

import numpy as np
import pytest

from resinet_jax.fields import check_for
from resinet_jax.io import read_network
from resinet_jax.networks.prepared import Prepared
from resinet_jax.networks.simple import SPARE
from resinet_jax.power import case as idx
from resinet_jax.power.ac_flow import base_flow
from resinet_jax.power.case import case_of
from tests.equipped import fault, judged, voltages

pp = pytest.importorskip("pandapower")
networks = pytest.importorskip("pandapower.networks")
pytestmark = pytest.mark.filterwarnings("ignore")

QUICK = """case14 case24_ieee_rts case89pegase case145 case300 iceland mv_oberrhein example_simple
    create_cigre_network_hv create_cigre_network_mv create_cigre_network_lv"""
OTHERS = """case4gs case5 case6ww case9 case30 case_ieee30 case33bw case39 case57 case118 case_illinois200
    case1354pegase case1888rte case2848rte case2869pegase case3120sp case6470rte case6495rte case6515rte case9241pegase
    GBnetwork GBreducednetwork lv_schutterwald ieee_european_lv_asymmetric simple_four_bus_system
    simple_mv_open_ring_net panda_four_load_branch four_loads_with_branches_out create_dickert_lv_network
    create_kerber_dorfnetz create_kerber_landnetz_freileitung_1 create_synthetic_voltage_control_lv_network"""
CASES = QUICK.split() + OTHERS.split() * bool(os.environ.get("RESINET_ALL_CASES"))


def as_read(net, folder):
    pp.to_json(net, str(folder / "net.json"))
    return read_network(folder / "net.json")


def largest_difference(net, folder):
    ours = voltages(grid := as_read(net, folder))
    pp.runpp(net, numba=False, enforce_q_lims=base_flow(case_of(grid, list(grid)))[1].limited)
    return max(abs(ours[bus] - theirs) for bus, theirs in net.res_bus.vm_pu.dropna().items())


@pytest.mark.parametrize("name", CASES)
def test_bundled_cases(name, tmp_path):
    assert largest_difference(getattr(networks, name)(), tmp_path) < 1e-5


@pytest.mark.parametrize(
    ("name", "is_map"),
    [("mv_oberrhein", True), ("case14", False), ("case300", False), ("create_cigre_network_hv", False)],
)
def test_a_map_is_in_degrees_and_a_drawing_is_not(name, is_map, tmp_path):
    assert ("crs" in as_read(getattr(networks, name)(), tmp_path).graph) == is_map


def test_spares_are_what_closing_the_switches_adds(tmp_path):
    net = networks.example_multivoltage()
    pp.create_switch(net, net.trafo.lv_bus[0], 0, "t", closed=False)
    pp.create_switch(net, net.trafo3w.lv_bus[0], 0, "t3", closed=False)
    operated = pp.topology.create_nxgraph(net, multi=False)
    grid, star = as_read(net, tmp_path), net.bus.index.max() + 1
    spares = {frozenset((u, v)) for u, v, spare in grid.edges(data=SPARE) if spare}
    unswitched = pp.topology.create_nxgraph(net, respect_switches=False, include_trafo3ws=False).edges()
    theirs = {frozenset(link) for link in unswitched if not operated.has_edge(*link)}
    assert spares == theirs | {frozenset((net.trafo3w.lv_bus[0], star))} and len(spares) == 7


@pytest.mark.parametrize(("high", "low", "tap"), [(110, 20, 0), (115, 21, -3), (110, 21, 4)])
def test_a_transformers_rating_is_the_current_that_pandapower_holds_it_to(high, low, tap, tmp_path):
    net = pp.create_empty_network()
    pp.create_buses(net, 2, [110, 20])
    pp.create_ext_grid(net, 0)
    pp.create_load(net, 1, 20, 8)
    changer = {"tap_side": "hv", "tap_neutral": 0, "tap_step_percent": 1.5, "tap_changer_type": "Ratio"}
    pp.create_transformer_from_parameters(net, 0, 1, 25, high, low, 0.3, 11, 0, 0, tap_pos=tap, **changer)
    (row,) = case_of(as_read(net, tmp_path), [0, 1]).branch
    pp.runpp(net, numba=False)
    flow = net.res_trafo.iloc[0]
    current = np.sqrt(3) * max(flow.i_hv_ka * 110, flow.i_lv_ka * 20)
    assert row[idx.BY_CURRENT] and 100 * current / row[idx.RATE_A] == pytest.approx(flow.loading_percent)


def test_generators_have_their_limits_or_none(tmp_path):
    net = pp.create_empty_network()
    pp.create_buses(net, 5, 20)
    pp.create_line(net, 0, 1, 1, "NAYY 4x50 SE")
    pp.create_ext_grid(net, 0, min_q_mvar=0, max_q_mvar=1)
    pp.create_gen(net, 1, 5, min_q_mvar=-2, max_q_mvar=3, max_p_mw=8)
    pp.create_gen(net, 2, 5)
    pp.create_sgen(net, 3, 4, q_mvar=1, scaling=0.5)
    pp.create_gen(net, 4, 5, max_p_mw=10, reactive_capability_curve=True, id_q_capability_characteristic=7)
    curve = {"id_q_capability_curve": 7, "p_mw": [0, 10], "q_min_mvar": [-4, -2], "q_max_mvar": [6, 2]}
    net["q_capability_curve_table"] = type(net.bus)(curve)
    net.bus["min_vm_pu"], net.bus["max_vm_pu"] = [0.95, 0, 0, 0, 0], [1.05, 2, 2, 2, 2]  # As create_bus fills them.
    case = case_of(as_read(net, tmp_path), range(5))
    limits = {row[idx.BUS]: row[[idx.QMIN, idx.QMAX, idx.PMAX]].tolist() for row in case.gen}
    none = [-np.inf, np.inf, np.inf]
    assert limits == {0: none, 1: [-2, 3, 8], 2: none, 3: [0.5, 0.5, 2], 4: [-3, 4, 10]}
    np.testing.assert_equal(case.bus[:2, [idx.VMIN, idx.VMAX]], [[0.95, 1.05], [np.nan, np.nan]])


def test_every_kind_of_element(tmp_path):
    net = networks.example_multivoltage()
    assert "xward 0 is not modelled" in check_for(Prepared(as_read(net, tmp_path)))
    net.xward["in_service"] = False
    medium, high = (net.bus.index[net.bus.vn_kv == kv] for kv in (10, 110))
    high = high.difference([*net.gen.bus, *net.switch.bus[net.switch.et == "b"]])
    pp.create_dcline(net, high[-1], high[-2], -8, loss_percent=2, loss_mw=0.1, vm_from_pu=1.01, vm_to_pu=1.02)
    pp.create_motor(net, medium[-1], 0.4, cos_phi=0.8, efficiency_percent=90)
    pp.create_storage(net, medium[-2], 0.5, max_e_mwh=1, q_mvar=0.2)
    pp.create_switch(net, medium[-1], medium[-3], "b", z_ohm=0.8)
    net.line.loc[0, "parallel"], net.trafo.loc[0, "parallel"] = 3, 2
    net.trafo3w["tap_pos"], net.trafo3w["tap_side"], net.trafo3w["tap_step_degree"] = 6, "mv", 0.0
    for at_star_point in (False, True):
        net.trafo3w["tap_at_star_point"] = at_star_point
        assert largest_difference(net, tmp_path) < 1e-5
    net.load.loc[2, "const_z_p_percent"] = 50
    assert "load 2 depends on the voltage" in check_for(Prepared(as_read(net, tmp_path)))


def test_a_long_new_cable_gives_pandapowers_voltage_and_fails(tmp_path):
    """Four buses hang in a row from the first. The last is then fed by a cable of its own, 40 km long."""
    net, cable = pp.create_empty_network(), "NA2XS2Y 1x95 RM/25 12/20 kV"
    for i, km in enumerate([0, 1, 2, 3, 40]):
        pp.create_bus(net, 20, geodata=(10, 50 + km / 111.195))
        if i:
            pp.create_line(net, i - 1, i, 1 if i < 4 else 37, cable, parallel=1 if i < 4 else 4)
    pp.create_ext_grid(net, 0)
    pp.create_load(net, 4, 4, 1)
    verdict = judged(Prepared(as_read(net, tmp_path)), [(3, 4)], [(0, 4)])
    net.line.loc[3, "in_service"] = False
    pp.create_line(net, 0, 4, 40, cable)
    pp.runpp(net, numba=False)
    assert verdict.figures["lowest_voltage"] == pytest.approx(net.res_bus.vm_pu.min(), abs=1e-4)
    assert fault(verdict).startswith("takes bus 4")
