"""Named datasets. Every download here goes to a server on loopback that the test starts."""

import gzip
import http.server
import json
import os
import threading

import networkx as nx
import pytest

from resinet_jax import InputError
from resinet_jax.cli import main
from resinet_jax.io.datasets import samples
from resinet_jax.io.datasets.catalogue import load_dataset, load_network
from resinet_jax.io.datasets.samples import SAMPLES, random_walk_sample
from resinet_jax.settings import run_settings

WHOLE = nx.barabasi_albert_graph(60, 2, seed=3)
TEXT = "".join(f"{u}\t{v}\n" for u, v in WHOLE.edges).encode()


def links(network):
    return {frozenset(map(str, link)) for link in network.edges}


@pytest.fixture(autouse=True)
def publisher(monkeypatch, tmp_path):
    """Stands in for every publisher, and adds the dataset `toy`. The cache starts empty."""

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            server.requests.append(self.path)
            self.send_response(200 if self.path == "/toy.txt.gz" and server.content else 404)
            self.send_header("Content-Length", str(len(server.content) + server.missing_bytes))
            self.end_headers()
            self.wfile.write(server.content)

        def log_message(self, *_):
            pass

    server = http.server.HTTPServer(("127.0.0.1", 0), Handler)
    server.content, server.missing_bytes, server.requests = gzip.compress(TEXT), 0, []
    server.cache, address = tmp_path / "cache" / "datasets", f"http://127.0.0.1:{server.server_port}"
    for name, sample in SAMPLES.items():
        monkeypatch.setitem(SAMPLES, name, sample._replace(url=f"{address}/{sample.file_name}"))
    monkeypatch.setitem(SAMPLES, "toy", samples.Sample(f"{address}/toy.txt.gz", (60, len(WHOLE.edges)), 15))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(samples, "cache_folder", lambda: tmp_path / "cache")
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield server
    server.shutdown()
    server.server_close()


def test_a_sample_is_a_connected_induced_subgraph_that_only_the_seed_decides():
    network = nx.disjoint_union(nx.path_graph(30), WHOLE)
    sample = random_walk_sample(network, 20)
    assert len(sample) == 20 and min(sample) >= 30 and nx.is_connected(sample)
    assert links(sample) == links(network.subgraph(sample))
    assert links(random_walk_sample(nx.Graph(list(network.edges)[::-1]), 20)) == links(sample)
    assert links(random_walk_sample(network, 20, seed=1)) != links(sample)
    with pytest.raises(InputError, match="largest component has 60 nodes"):
        random_walk_sample(network, 61)


@pytest.mark.parametrize(
    ("name", "size"), [("gnutella05", (400, 622)), ("gnutella09", (300, 469)), ("pegase217", (217, 258))]
)
def test_the_published_samples_never_change(name, size, published, publisher):
    sample = load_network(name, data_dir=published)
    assert (len(sample), len(sample.edges)) == size and nx.is_connected(sample) and not publisher.requests
    if name.startswith("gnutella"):
        whole = nx.read_edgelist(published / f"p2p-{name.title()}.txt")
        assert links(sample) == links(whole.subgraph(map(str, sample)))


def test_a_file_is_downloaded_once(publisher):
    first, second = load_network("toy"), load_network("toy")
    assert links(first) == links(second) == links(random_walk_sample(WHOLE, 15))
    assert publisher.requests == ["/toy.txt.gz"]
    assert [path.read_bytes() for path in publisher.cache.iterdir()] == [publisher.content]


def test_the_data_folder_comes_before_the_cache_and_may_hold_the_file_unpacked(publisher, tmp_path):
    publisher.cache.mkdir(parents=True)
    (publisher.cache / "toy.txt.gz").write_bytes(gzip.compress(b"1 2\n2 3\n"))
    with pytest.raises(InputError, match=r"has 3 nodes and 2 links.*Replace .*toy\.txt\.gz with http"):
        load_network("toy", data_dir=tmp_path)
    (tmp_path / "toy.txt").write_bytes(TEXT)
    assert len(load_network("toy", data_dir=tmp_path)) == 15 and not publisher.requests


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("offline", "refused"),
        ("missing", "Not Found"),
        ("web page", "not that network"),
        ("cut short", "not that network"),
        ("too large", "larger than 100 bytes"),
    ],
)
def test_a_failed_download_says_what_to_fetch_and_leaves_nothing(fault, cause, publisher, monkeypatch):
    if fault == "offline":
        publisher.shutdown()
        publisher.server_close()
    elif fault == "too large":
        monkeypatch.setattr(samples, "_MOST_BYTES", 100)
    else:
        publisher.content = {"missing": b"", "web page": b"<html>Log in</html>"}.get(fault, publisher.content[:-40])
        publisher.missing_bytes = 40 * (fault == "cut short")
    with pytest.raises(InputError, match=cause) as error:
        load_network("toy")
    assert all(part in str(error.value) for part in (SAMPLES["toy"].url, str(publisher.cache), "--data-dir"))
    assert not list(publisher.cache.glob("*"))


def test_the_command_takes_a_data_folder(publisher, tmp_path, capsys):
    (tmp_path / "toy.txt").write_bytes(TEXT)
    assert main(["score", "toy", "--data-dir", str(tmp_path), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["edges"] == len(random_walk_sample(WHOLE, 15).edges)
    assert main(["score", "toy", "--data-dir", str(tmp_path / "typo")]) == 2
    assert "is not a folder" in capsys.readouterr().err and not publisher.requests


def test_a_run_stores_its_data_folder_as_text(tmp_path):
    assert run_settings(data_dir=tmp_path).data_dir == os.fspath(tmp_path)


def test_an_inductive_set_has_the_papers_sizes():
    train, test, _, validation = load_dataset("ba10-30")
    assert (len(train), len(validation), len(test)) == (1000, 64, 500)
    assert set(map(len, train)) == set(map(len, test)) == set(range(10, 31))
    assert not {frozenset(network.edges) for network in train} & {frozenset(network.edges) for network in test}


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(InputError, match=r"ba100.*gnutella05, gnutella09, pegase217"):
        load_dataset("gnutella")
