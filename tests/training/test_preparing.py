"""The settings that a run gets from its dataset, its device and its first policy. Nothing is trained."""

import networkx as nx
import pytest

from resinet_jax.errors import InputError
from resinet_jax.io.datasets import catalogue
from resinet_jax.model.policy_file import load_policy
from resinet_jax.settings import PPOSettings, run_settings
from resinet_jax.training import preparing


def prepared(tmp_path, **choices):
    return preparing.prepare(choices, tmp_path / "run", False)


def updates(settings):
    ppo = settings.ppo
    return settings.iterations * ppo.epochs * ppo.lessons * ppo.environments / ppo.minibatch


def test_an_accelerator_gets_many_environments_and_as_many_updates(tmp_path, monkeypatch):
    on_cpu = prepared(tmp_path, dataset="ba100", ties="random").settings
    monkeypatch.setattr(preparing, "on_accelerator", lambda: True)
    monkeypatch.setattr(preparing, "device_memory", lambda: 12 * 2**30)
    gpu = prepared(tmp_path, dataset="ba100").settings
    assert (on_cpu.ppo.environments, gpu.ppo.environments, gpu.ppo.minibatch) == (16, 256, 64)
    assert updates(gpu) == pytest.approx(updates(on_cpu), rel=0.01)
    assert prepared(tmp_path, dataset="ba100", environments=8).settings.ppo.environments == 8
    assert prepared(tmp_path, dataset="ba100", preset="paper").settings.ppo == PPOSettings()
    monkeypatch.setattr(preparing, "device_memory", lambda: 2**30)
    assert 16 <= prepared(tmp_path, dataset="ba500").settings.ppo.environments < 64


@pytest.mark.parametrize(("environments", "minibatch"), [(4, 4), (48, 48), (64, 64), (1024, 64)])
def test_the_minibatch_stops_growing_with_the_environments(environments, minibatch):
    assert run_settings(environments=environments).ppo.minibatch == minibatch


@pytest.mark.parametrize(("choices", "lessons"), [({}, 4), ({"minibatch": 80}, 5), ({"preset": "paper"}, 128)])
def test_the_steps_that_are_learned_from_fill_whole_minibatches(choices, lessons):
    assert run_settings(**choices).ppo.lessons == lessons


def test_a_set_moves_on_sooner_unless_told_otherwise(tmp_path, monkeypatch):
    graphs = [nx.path_graph(8), nx.cycle_graph(8)]
    monkeypatch.setitem(catalogue.GENERATED, "pair", lambda: catalogue.Dataset(graphs, graphs))
    assert prepared(tmp_path, dataset="pair").settings.ppo.revise_share == 0.8
    assert prepared(tmp_path, dataset="pair", revise_share=0.5).settings.ppo.revise_share == 0.5


def test_fine_tuning_takes_the_model_of_its_policy(tmp_path):
    assert prepared(tmp_path, dataset="ba15", init="shipped").settings.model == load_policy().settings
    with pytest.raises(InputError, match=r"--init has width \d+, not 7"):
        prepared(tmp_path, dataset="ba15", init="shipped", width=7)
    with pytest.raises(InputError, match="no policy at"):
        prepared(tmp_path, dataset="ba15", init=tmp_path / "typo")


def test_supply_takes_its_sources_from_a_file(tmp_path):
    with pytest.raises(InputError, match="--sources"):
        prepared(tmp_path, dataset="ba15", resilience="supply")
    (tmp_path / "sources.txt").write_text("3\n7\n")
    job = prepared(tmp_path, dataset="ba15", resilience="supply", sources=tmp_path / "sources.txt")
    assert job.problems[0].scorer.data["resilience"].shape == job.problems[0].graph.nodes.shape and not job.is_generated


def test_an_accelerator_gets_fewer_environments_for_an_objective_on_all_pairs(tmp_path, monkeypatch):
    monkeypatch.setattr(preparing, "on_accelerator", lambda: True)
    monkeypatch.setattr(preparing, "device_memory", lambda: 11 * 2**30)
    plain, dense = (
        prepared(tmp_path, dataset="ba1000", resilience=r) for r in ("connectivity", "algebraic_connectivity")
    )
    table = 4 * dense.test[0].problem.slots.nodes ** 2
    assert dense.settings.ppo.environments * dense.settings.ppo.samples * table <= 2**30
    assert plain.settings.ppo.environments >= 4 * dense.settings.ppo.environments


def test_one_large_graph_sets_the_shape_of_no_other(tmp_path):
    small = [nx.barabasi_albert_graph(30, 2, seed=seed) for seed in range(8)]
    job = prepared(tmp_path, dataset=[*small, nx.path_graph(2000)], test=[nx.path_graph(20), nx.path_graph(5000)])
    assert [problems.graph.nodes.shape for problems in job.problems] == [(8, 32), (1, 2048)]
    assert [each.problem.slots.nodes for each in job.test] == [32, 5120]
    assert len(prepared(tmp_path, dataset=small).classes) == 1


def test_only_a_run_on_one_network_learns_its_plan_by_heart(tmp_path):
    alone, tested = (
        prepared(tmp_path, dataset="ba15", ties="random", **more).settings for more in ({}, {"test": "ba50"})
    )
    assert alone.fixed_view and alone.ppo.rehearse_share and not tested.fixed_view and not tested.ppo.rehearse_share
    assert tested.ppo.paid_as_seen and not alone.ppo.paid_as_seen
    assert (alone.preset, tested.preset) == ("network-random", "set-random")


def test_one_exact_plan_gets_few_environments_with_many_draws_unless_sizes_are_chosen(tmp_path):
    usual, tuned, sized = (
        prepared(tmp_path, dataset="ba15", **more).settings
        for more in ({}, {"heat": 0.5, "minutes": 2}, {"horizon": 8})
    )
    assert (usual.ppo.environments, usual.ppo.samples) == (tuned.ppo.environments, tuned.ppo.samples) == (4, 48)
    assert (tuned.ppo.heat, tuned.iterations) == (0.5, float("inf")) and usual.ppo.heat != 0.5
    assert (sized.ppo.environments, sized.ppo.samples, sized.ppo.horizon) == (16, 16, 8)


def test_a_named_preset_holds_whatever_the_task(tmp_path):
    chosen, named = (prepared(tmp_path, dataset="ba15", preset=name).settings for name in ("fast", "set"))
    assert (chosen.preset, chosen.ppo.steps) == ("network-exact", 28_000)
    assert (named.preset, named.ppo) == ("set", run_settings(preset="set").ppo) and not named.ppo.rehearse_share
