"""The options of the commands and of `rj.Env`, in groups. Plain data: nothing here imports JAX.

A group's docstring is its heading in `--help`. Those of a training run are in `settings`.
"""

import re
from argparse import ArgumentTypeError, BooleanOptionalAction
from dataclasses import dataclass
from typing import Any

from resinet_jax.declaring import Options, file_option, option
from resinet_jax.errors import InputError, check_number
from resinet_jax.registry import MEASURES, MOVES, THREATS

MOST_MOVES = 10_000
LONG_PLAN = 200  # A longer one is scored at intervals and summed up. No episode is longer.
USUAL_BUDGET = 20
MOST_LOSSES = 20
TIE_RULES = ("first", "random")
DEVICES = ("auto", "cpu", "gpu")


def budget_in_moves(budget: Any, links: int) -> int:
    """From a number of moves, or from a share of the links such as "2%", which gives at least one."""
    if not isinstance(budget, str):
        check_number("budget", budget, 0, MOST_MOVES, whole=True)
        return int(budget)
    if not re.fullmatch(r"\s*(\d{1,9}\.?\d*|\.\d+)\s*%\s*", budget, re.ASCII):
        raise InputError(f"budget is {budget!r}. Give a number of moves, or a share of the links such as 2%.")
    share = float(budget.strip()[:-1]) / 100
    if (moves := max(round(share * links), share > 0)) > MOST_MOVES:
        raise InputError(f"A budget of {budget} is {moves:,} moves on this network. Give at most {MOST_MOVES:,}.")
    return int(moves)


def yes_or_no(text: str) -> bool:
    if text.lower() not in ("yes", "no", "true", "false"):
        raise ArgumentTypeError("give yes or no")
    return text.lower() in ("yes", "true")


def two_names(text: str) -> list[str]:
    if len(names := [name.strip() for name in text.split(",")]) != 2:
        raise ArgumentTypeError("give two names or numbers with a comma between, such as from,to or 1,2")
    return names


@dataclass(frozen=True, kw_only=True)
class ObjectiveOptions(Options):
    """objective: (1 - alpha) * resilience + alpha * utility"""

    alpha: float = option(0.0, "The weight of the utility, from 0 to 1. The rest is that of resilience.", 0, 1)
    resilience: Any = option(
        "connectivity",
        f"One of {', '.join(MEASURES)}. Connectivity is R, and weighted:NAME weighs nodes by that attribute. "
        "In Python also an rj.Measure, or a JAX function of one padded graph.",
        metavar="NAME",
    )
    utility: Any = option("global_efficiency", "Any such measure of the intact network.", metavar="NAME")
    attack: Any = option(
        "degree",
        f"One of {', '.join(THREATS)}. In Python also an rj.Threat, or a JAX function from a graph and a tie order to "
        "each node's rank.",
        metavar="NAME",
    )

    attributes: Any = option(
        (),
        "Attributes of nodes or links. A policy that is trained with them sees them, and a threat or measure of your "
        "own gets them as its data.",
        type=lambda text: text.split(","),
        metavar="A,B",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        names = [self.attributes] if isinstance(self.attributes, str) else self.attributes
        if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
            raise InputError(f"attributes is {names!r}. Give a list of names, such as ['population'].")
        object.__setattr__(self, "attributes", tuple(dict.fromkeys(names)))

    def check_utility(self) -> None:
        """For a user's own choices. A stored run or plan may have a utility that did nothing."""
        if not self.alpha and self.utility != ObjectiveOptions.utility:
            raise InputError("--utility has no effect at an --alpha of 0. Give its weight, such as --alpha 0.5.")

    def check_unused(self, why: str) -> None:
        for name in (name for name, usual in vars(ObjectiveOptions()).items() if getattr(self, name) != usual):
            raise InputError(f"{why} Leave out --{name}.")


@dataclass(frozen=True, kw_only=True)
class Attacks(ObjectiveOptions):
    """attacks"""

    ties: str = option("random", "Which of equals the attack takes: the first by id, or any.", choices=TIE_RULES)


@dataclass(frozen=True, kw_only=True)
class Moves(Options):
    """moves"""

    moves: str = option("swap", "The kind of move.", choices=MOVES)


@dataclass(frozen=True, kw_only=True)
class LinkLimits(Options):
    """limits on links"""

    allow_split: bool = option(False, "Allow moves that split the network.")
    protect: Any = file_option("Links that must stay, as pairs of ids: a file of them, or in Python a list.", ())
    max_length: float | None = option(
        None,
        "The longest new link: in km for latitude and longitude, else in the coordinates' own unit. No move then "
        "touches a node without coordinates.",
    )
    max_hops: int | None = option(None, "How far apart the ends of a new link may be in the original network.")


@dataclass(frozen=True, kw_only=True)
class PlanLimits(LinkLimits):
    """limits on the whole plan"""

    max_total_length: float | None = option(None, "The length of all new links together, in the same unit.")
    candidates: Any = file_option(
        "The only links that may be built: a table headed source,target,cost. In Python also a list such as "
        "[(1, 2, 300.0)], whose third part is the cost or a dict of the table's columns."
    )
    cost_column: str | None = option(None, "The column of prices, where that is in doubt.", metavar="NAME")
    max_cost: float | None = option(None, "The most that all new links together may cost, in that table's unit.")
    any_link: bool = option(False, "Lift the rules of the network's field, and its solver's check.")


@dataclass(frozen=True, kw_only=True)
class Sources(Options):
    """supply"""

    sources: Any = file_option("A table of the nodes that feed the network. By default those that its file marks.")


@dataclass(frozen=True, kw_only=True)
class SideFiles(Sources):
    """positions"""

    coordinates: Any = file_option("A table of nodes with latitude and longitude, or x and y.")
    xy: str | None = option(None, "What x and y mean, where the file does not say.", choices=("degrees", "plane"))


@dataclass(frozen=True, kw_only=True)
class Reading(Options):
    """reading a file (needed only where it is ambiguous)"""

    format: str | None = option(None, "Such as edgelist, csv or gml. By default the name and the content tell.")
    columns: Any = option(
        None, "The two node columns of a table or map, by name or number from 1.", type=two_names, metavar="A,B"
    )
    header: Any = option(
        None, "Whether there is a header row.", type=yes_or_no, nargs="?", const=True, metavar="yes|no"
    )
    snap: float | None = option(None, "Join a map's line ends that lie so close: in metres, or in the file's unit.")
    data_dir: str | None = option(
        None, "Where the files behind sampled datasets are. By default they are downloaded once.", metavar="FOLDER"
    )


@dataclass(frozen=True, kw_only=True)
class Device(Options):
    """device"""

    device: str = option("auto", "With auto, a GPU where JAX finds one.", choices=DEVICES, stored=False)


@dataclass(frozen=True, kw_only=True)
class Cluster(Device):
    """several machines"""

    distributed: bool = option(False, "Join the cluster that Slurm or Open MPI describes.", stored=False)
    coordinator: str | None = option(None, "Or by hand: the address of process 0.", stored=False, metavar="HOST:PORT")
    processes: int | None = option(None, "How many processes that cluster has.", stored=False)
    process_id: int | None = option(None, "Which of them this is, from 0.", stored=False)


@dataclass(frozen=True, kw_only=True)
class OtherThreats(Options):
    """other threats"""

    threats: bool = option(False, "Also score eight threats, and single failures.", stored=False)


@dataclass(frozen=True, kw_only=True)
class ListedCases(Options):
    """your own cases"""

    cases: Any = file_option("What fails together: a table headed case,source,target,weight.")
    traffic: Any = file_option("What losses strand: a table headed source,target,amount. SNDlib brings its own.")


@dataclass(frozen=True, kw_only=True)
class LossOptions(ListedCases):
    """worst losses"""

    losses: int | None = option(None, "The worst 1 to so many losses, in MW, demand, traffic or nodes.", 1, MOST_LOSSES)
    lose: str = option("both", "What may be lost.", choices=("links", "nodes", "both"))
    disaster: float | None = option(None, "In place of --cases, every disc of this radius.", metavar="KM")

    @property
    def aim(self) -> str:
        """The key of the score whose mean a plan is to lower. Empty where it is to raise the objective."""
        return "cases" if self.cases is not None or self.disaster is not None else "losses" * bool(self.losses)


@dataclass(frozen=True, kw_only=True)
class AttackOptions(Device):
    """length of the search"""

    seed: int = option(0, "The same seed and effort give the same result on the same devices.", 0, 2**63 - 1)
    effort: float = option(1.0, "Search so many times as long.", 0.001, 10_000)
    seconds: float | None = option(None, "Or search for this long by the clock. Compiling comes on top.", 0.001)


@dataclass(frozen=True, kw_only=True)
class ScoreOptions(ObjectiveOptions, LossOptions, SideFiles, OtherThreats, Device):
    pass


@dataclass(frozen=True, kw_only=True)
class EvaluateOptions(PlanLimits, LossOptions, Attacks, SideFiles, OtherThreats, Device):
    """the field's check"""

    n_1: bool | None = option(
        None,
        "No single outage may overload a branch more than before. By default on for a grid case with ratings.",
        action=BooleanOptionalAction,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        by_name = isinstance(self.resilience, str) and isinstance(self.attack, str)
        if self.aim:
            self.check_unused("Losses are an objective of their own.")
        elif self.sources is not None and by_name and self.resilience != "supply":
            raise InputError("--sources has no effect on this objective. Add --resilience supply, or leave it out.")


@dataclass(frozen=True, kw_only=True)
class OptimizeOptions(AttackOptions, EvaluateOptions, Cluster):
    """search"""

    moves: str | None = option(
        None,
        "The kind of move. By default add for a grid, a water model, a network with latitudes and longitudes, or a "
        "list of routes, and otherwise swap.",
        choices=MOVES,
    )
    budget: int | str | None = option(
        None,
        f"The most moves, up to {MOST_MOVES:,}, or a share of the links such as 2%. By default {USUAL_BUDGET}, or "
        f"{LONG_PLAN} with a total length or cost. Where new links on a map have no limit at all, they come to at most "
        "a tenth of the network's length.",
        type=lambda text: int(text) if re.fullmatch(r"\s*[+-]?\d+\s*", text) else text,
    )
    method: str = option(
        "guided",
        "guided; anneal, the same without the policy; policy, one quick pass; or a baseline of the paper: hc, sa, "
        "greedy or ea.",
        metavar="NAME",
    )
    samples: int | None = option(
        None, "With the method policy, play the best of so many draws a step. With 1, no score has a say.", 1, 10_000
    )
    evaluations: int | None = option(None, "Or make so many evaluations, to compare methods.", 1, 10**15)
    policy: Any = file_option("A run's folder, its policy.npz, or what load_policy gave. By default the shipped one.")

    def __post_init__(self) -> None:
        super().__post_init__()
        budget_in_moves(self.budget or 0, links=0)
        if self.losses and self.aim == "cases":
            raise InputError("A plan is made against --losses, or against a list or discs. Leave out one of them.")

    @property
    def outlay(self) -> str:
        """In words; empty where there is none."""
        return "a maximum cost" if self.max_cost is not None else "a total length" * (self.max_total_length is not None)


@dataclass(frozen=True, kw_only=True)
class Episodes(LinkLimits, ListedCases, Attacks):
    """episodes"""

    budget: int = option(USUAL_BUDGET, "The most moves in an episode.", 1, LONG_PLAN)
    # The paper's protocol.
    ties: str = "first"
    allow_split: bool = True


@dataclass(frozen=True, kw_only=True)
class EnvOptions(Moves, Episodes):
    pass


@dataclass(frozen=True, kw_only=True)
class CompareOptions(Moves, LinkLimits, Attacks, Reading, Device):
    """the comparison"""

    budget: int = option(USUAL_BUDGET, "The most moves in a plan.", 1, LONG_PLAN)
    seeds: int = option(3, "How many plans each method makes for each graph.", 1, 1000)
    seed: int = option(0, "The first of the seeds.", 0, 2**31)
    evaluations: int | None = option(
        None, "For each plan. By default a search has its usual effort, and an agent plays one episode.", 1, 10**15
    )
    out: Any = option(None, "For the rows, the tables and a figure.", stored=False, metavar="FOLDER")
