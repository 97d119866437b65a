"""The few lines that the benchmark's page opens with."""

from typing import NamedTuple


class Headline(NamedTuple):
    group: str
    measure: str  # How the name of the row begins.
    graph: str
    nodes: int
    sentence: str  # In braces, the name of a side stands for its median time, and that of a ratio for its value.


_BESIDE = "{ours} from an empty cache: {time} of the release's time, for {gain} of its gain"
HEADLINES = (
    Headline("additions", "Additions", "backbones up to", 200, f"20 new links for a backbone take {_BESIDE}."),
    Headline("swaps", "Swaps", "BA graphs up to", 500, f"20 swaps on 100 to 500 nodes take {_BESIDE}."),
    Headline("europe", "1,000 swaps", "gridkit-europe", 13_844, f"1,000 swaps on gridkit-europe take {_BESIDE}."),
    Headline("train_command", "The defaults", "ba100", 100, f"Training on ba100 takes {_BESIDE}."),
    Headline("train_set", "Training on a set", "graphs up to", 100, f"Training on a set takes {_BESIDE}."),
    Headline(
        *("env_calls", "Calls under vmap", "ba100", 100),
        "Under `vmap`, `env.step` takes {step} of the release's time, `env.observe` {observe} and `policy.act` {act}.",
    ),
    Headline(
        *("training", "Training step", "BA", 100),
        "A training step on 100 nodes takes {ours}, learning included. That is {speed over networkx's} times as fast "
        "as one step of a networkx environment, and {speed over one core's} times as fast as on one core.",
    ),
    Headline(
        *("long_plans", "A plan of 2,000 moves, swap", "map", 50_000),
        "2,000 swaps on a map of 50,000 nodes take {ours}, {time over that of a tenth the nodes and moves} times as "
        "long as 200 on 5,000 nodes.",
    ),
    Headline(
        *("search", "Evaluation in anneal", "BA", 1000),
        "On 1,000 nodes, `anneal` makes an evaluation every {ours}, and annealing in C on one core every {C}. "
        "The second core makes ours {speed over one core's} times as fast, and C {C's own gain from all cores} times.",
    ),
    Headline(
        *("resilience", "R, many swaps", "BA", 1000),
        "R of 1,000 nodes takes {ours} on one core: {C} in C, {igraph} with igraph and {networkx} with networkx.",
    ),
    Headline(
        *("sharing", "R, 64 swaps that share", "BA", 10_000),
        "On 10,000 nodes, swaps that share one attack are scored {speed over one by one} times as fast as one by one.",
    ),
    Headline(
        *("efficiency", "Global efficiency", "BA", 1000),
        "Global efficiency of 1,000 nodes takes {ours}, and {igraph} with igraph.",
    ),
    Headline(
        *("environment", "Step of a random agent", "BA", 100),
        "A random agent makes {steps a second, ours} steps a second in `rj.Env` on 100 nodes, and "
        "{steps a second, gymnasium} through Gymnasium.",
    ),
    Headline(
        *("reading", "Reading a file", "geojson", 10_000),
        "Reading a GeoJSON map of 10,000 nodes takes {ours}, {time over that of a tenth the nodes} times as long as "
        "one of 1,000.",
    ),
)
