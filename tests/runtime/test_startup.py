"""Devices, number types, and the memory maps of a long-lived process."""

import os
import sys
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import networkx as nx
import pytest

import resinet_jax as rj
from resinet_jax.errors import InputError
from resinet_jax.runtime import sharding, startup
from tests import tiny


@pytest.mark.skipif(sys.platform != "linux", reason="the limit is Linux's")
def test_programs_are_released_only_when_maps_run_short(monkeypatch):
    used, program = startup._share_of_memory_maps_used, jax.jit(lambda x: jnp.sin(x).sum())
    jax.clear_caches()
    before = used()
    for size in range(2, 42):
        program(jnp.ones(size))
    taken = used() - before
    startup.make_room_to_compile()
    assert used() - before > taken / 2 > 0
    monkeypatch.setattr(startup, "_share_of_memory_maps_used", lambda: 0.6)
    startup.make_room_to_compile()
    assert used() - before < taken / 2


def test_a_plugin_that_cannot_start_is_one_line_and_the_command_goes_on(tmp_path):
    (tmp_path / "jax_plugins").mkdir()
    (tmp_path / "jax_plugins" / "driverless.py").write_text("def initialize():\n    raise OSError('no driver')\n")
    with tiny.started("score", "ba15", PYTHONPATH=str(tmp_path)) as process:
        _, err = process.communicate()
    assert process.returncode == 0 and "did not start (no driver)" in err and "Traceback" not in err


def test_a_gpu_that_is_not_there_names_the_install_command():
    for arguments in (["score", "ba15"], ["optimize", "ba15"], ["train"]):
        code, out, err = tiny.command(*arguments, "--device", "gpu")
        assert (code, out, 'pip install ".[cuda]"' in err) == (2, "", True), err
    with pytest.raises(InputError, match="no GPU"):
        rj.score(nx.path_graph(3), device="gpu")
    with pytest.raises(InputError, match="auto, cpu, gpu"):
        rj.score(nx.path_graph(3), device="tpu")


def test_the_command_says_which_device_it_uses():
    code, _, err = tiny.command("score", "ba15", "--device", "cpu")
    assert (code, err.count("Running on 2 CPU cores.\n")) == (0, 1)


@pytest.mark.parametrize("flags", ["--xla_backend_extra_options=mine=1", "a/file/of/flags"])
def test_the_flag_for_native_loops_is_added_once_and_gives_way_to_the_users(monkeypatch, flags):
    for given, expected in ((flags, flags), ("--other", f"--other {startup.NATIVE_LOOPS}")):
        monkeypatch.setenv("XLA_FLAGS", given)
        startup.configure()
        startup.configure()
        assert os.environ["XLA_FLAGS"] == expected


def test_a_thread_is_handed_our_number_types_and_a_callback_the_hosts():
    def integers():
        return jax.dtypes.canonicalize_dtype(int).name

    jax.config.update("jax_enable_x64", True)
    try:
        with startup.hosted() as as_host, ThreadPoolExecutor(1) as pool:
            threads = [pool.submit(job).result() for job in (startup.carried(integers), integers)]
            seen = [integers(), as_host(integers)(), *threads]
        assert [*seen, integers()] == ["int32", "int64", "int32", "int64", "int64"]
    finally:
        jax.config.update("jax_enable_x64", False)


def test_defaults_are_sized_by_the_device_with_the_least_memory(monkeypatch):
    assert sharding.device_memory() == 2**30
    cards = [SimpleNamespace(process_index=0, memory_stats=lambda n=n: {"bytes_limit": n << 30}) for n in (24, 12)]
    monkeypatch.setattr(sharding, "devices", lambda: cards)
    assert sharding.device_memory() == 12 << 30
