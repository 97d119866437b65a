"""From a user's choices to what a run needs: its settings, its folder and its graphs."""

import dataclasses
import os
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from resinet_jax.declaring import name_of
from resinet_jax.env.episodes import TIE_ORDERS
from resinet_jax.errors import InputError, check_choice
from resinet_jax.io import read_links
from resinet_jax.io.datasets.catalogue import GENERATED, OF_THE_PAPER, Dataset
from resinet_jax.io.datasets.sets import PARTS, is_built_in, load_graphs
from resinet_jax.io.side_inputs import with_side_inputs
from resinet_jax.measures.listed_cases import with_cases
from resinet_jax.model.agent import ENCODERS, register
from resinet_jax.model.policy_file import SHIPPED, TrainedPolicy, load_policy
from resinet_jax.networks.attributes import by_owner
from resinet_jax.networks.constraints import check_unit_of_length, protected_links
from resinet_jax.networks.prepared import Prepared
from resinet_jax.networks.simple import corrections
from resinet_jax.options import ObjectiveOptions, Reading, SideFiles
from resinet_jax.presets import FAST, FINE_TUNING, fast_preset
from resinet_jax.problem import Problem, stacked
from resinet_jax.runtime.files import PathLike
from resinet_jax.runtime.sharding import device_memory, on_accelerator
from resinet_jax.scoring.objective import objective_of
from resinet_jax.settings import RunSettings, run_settings
from resinet_jax.training import folder as run_folder
from resinet_jax.training.graph_sets import Instance, build_instances, fingerprint, size_classes
from resinet_jax.training.setup import Setup

_LIMITS = ("steps", "minutes")
_PATHS = ("dataset", "test", "sources", "coordinates", "cases", "traffic", "init")
_GIVEN_IN_PYTHON = "graphs"  # Stands in the settings for graphs that have no file.
_MOST_STRETCH = 2  # The steps of network-exact are for up to 100 nodes, and grow with more to so many times that.
_WHOLE_FILTRATION = 30  # Nodes. The paper's authors use every level of graphs up to this size.
_SIZES = {"environments", "horizon", "minibatch", "samples"}
_GPU_ENVIRONMENTS, _GPU_MINIBATCH = 256, 64


class Job(NamedTuple):
    settings: RunSettings
    folder: Path
    dataset: Dataset
    classes: list[list[Instance]]  # The training graphs, by size.
    validation: list[Instance]  # For the learning curve, and to choose among policies.
    test: list[Instance]

    @property
    def problems(self) -> tuple[Problem, ...]:
        """For each class, stacked."""
        return tuple(stacked([each.problem for each in graphs]) for graphs in self.classes)

    @property
    def is_generated(self) -> bool:
        """Whether the graphs can be made again from the dataset's name alone."""
        extras = self.settings.test, self.settings.cases, *self.settings.values(SideFiles).values()
        return self.settings.dataset in GENERATED and not any(extras)


def setup_of(settings: RunSettings) -> Setup:
    if settings.model.encoder not in ENCODERS:
        check_choice("encoder", settings.model.encoder, [*ENCODERS, "or in Python a Flax module of your own"])
    trained_for = tuple(objective_of(settings).terms.items())
    return Setup(
        TrainedPolicy(settings.model, None, trained_for, settings.fixed_view), settings.ppo, gpu=on_accelerator()
    )


def job_of(settings: RunSettings, dataset: Dataset, folder: Path = Path()) -> Job:
    return Job(settings, folder, dataset, *build_instances(settings, dataset))


def prepare(choices: dict[str, Any], out: PathLike | None, resume: bool) -> Job:
    """`choices` are those of `run_settings`. Graphs, links to protect and an encoder may be given as themselves."""
    choices, given = _storable(choices)
    folder = Path(out) if out is not None else run_folder.default_folder(run_settings(**choices), resume=resume)
    if stored := run_folder.load_settings(folder) if resume else None:
        return _resumed(choices, given, folder, *stored)
    if resume and "dataset" not in choices:
        raise InputError(f"{folder} holds no run to resume. Check --out, or give --dataset to start one.")
    return _new(choices, given, folder)


def _storable(choices: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The choices as settings hold them, and apart from them the objects that settings cannot hold."""
    choices = {name: os.fspath(value) if isinstance(value, os.PathLike) else value for name, value in choices.items()}
    given = {name: choices.pop(name) for name in choices.keys() & {"protect"}}
    for name in choices.keys() & _PATHS:
        if name in ("dataset", "test") and not isinstance(value := choices[name], str | None):
            given[name], choices[name] = list(value) if isinstance(value, Iterator) else value, _GIVEN_IN_PYTHON
        elif isinstance(path := choices[name], str) and os.path.exists(full := os.path.expanduser(path)):
            is_name = is_built_in(path) if name in ("dataset", "test") else (name, path) == ("init", SHIPPED)
            choices[name] = path if is_name else os.path.abspath(full)
    if not isinstance(choices.get("encoder", ""), str):
        choices["encoder"] = register(choices["encoder"])
    if "attributes" in choices:
        choices["attributes"] = ObjectiveOptions(attributes=choices["attributes"]).attributes
    if "keep_connected" in choices:
        choices["allow_split"] = not choices.pop("keep_connected")
    return choices, given


def _load(settings: RunSettings, given: dict[str, Any], *, side_inputs: bool = True) -> Dataset:
    reading = settings.values(Reading)
    dataset = load_graphs(given.get("dataset", settings.dataset), given.get("test", settings.test), **reading)
    extras = settings.values(SideFiles)
    if side_inputs and (settings.cases or settings.traffic):
        networks = with_cases(dataset.train if dataset.is_one_network else dataset.train + dataset.test, settings)
        dataset = dataset._replace(train=networks, test=networks)
    if not (side_inputs and any(extras.values())):
        return dataset
    if dataset.is_one_network:
        return dataset._replace(train=[network := with_side_inputs(dataset.train[0], **extras)], test=[network])
    for name in ("sources", "coordinates"):
        if extras[name]:
            raise InputError(f"--{name} is for one network, and {settings.dataset} is a set. Name one network.")
    parts: dict[str, Any] = {part: [with_side_inputs(x, **extras) for x in getattr(dataset, part)] for part in PARTS}
    return dataset._replace(**parts)


def _protected(protect: Any, network: nx.Graph) -> list[list[str]]:
    links = read_links(protect, network) if isinstance(protect, str) else protect
    return sorted(sorted(map(str, link)) for link in protected_links(Prepared(network), links))


def _new(choices: dict[str, Any], given: dict[str, Any], folder: Path) -> Job:
    asked = set(choices)
    if choices.get("dataset", RunSettings.dataset) not in OF_THE_PAPER:
        choices = {"ties": "random", "allow_split": False} | choices
    if (init := run_settings(**choices).init) is not None:
        choices = FINE_TUNING | choices
        for name, value in vars(load_policy(init, choices.get("moves")).settings).items():
            if choices.setdefault(name, value) != value:
                raise InputError(f"The policy of --init has {name} {value!r}, not {choices[name]!r}. Leave that out.")
    setup_of(settings := run_settings(**choices))  # Bad names are refused before a large file is read.
    dataset = _load(settings, given)
    check_unit_of_length(Prepared(dataset.train[0]), settings.max_length)
    objective, protected = objective_of(settings), _protected(given.get("protect", ()), dataset.train[0])
    of_nodes, of_links = by_owner(dataset.train[0], objective.all_attributes)
    choices = {"node_inputs": of_nodes, "link_inputs": of_links} | choices
    nodes = max(map(len, dataset.train))
    if settings.preset == "paper" and settings.model.encoder == "firegnn" and nodes <= _WHOLE_FILTRATION:
        choices.setdefault("filtration_order", nodes - 1)
    if settings.preset == FAST:
        choices["preset"] = fast_preset(
            one_network=dataset.is_one_network,
            noisy=settings.ties == "random" and objective.depends_on_ties,
            cheap_on_a_cpu=not (objective.is_dense or on_accelerator() or choices.keys() & _SIZES),
        )
    settings = run_settings(**{"size_classes": size_classes(dataset.train), "protect": protected} | choices)
    _check_effects(settings, asked, one_network=dataset.is_one_network)
    job = job_of(settings, dataset, folder)
    if settings.preset == "network-exact":
        steps = round(settings.ppo.steps * np.clip(len(dataset.train[0]) / 100, 1, _MOST_STRETCH))
        settings = dataclasses.replace(settings, ppo=dataclasses.replace(settings.ppo, steps=steps))
    if on_accelerator() and settings.preset != "paper" and not choices.keys() & {"environments", "minibatch"}:
        settings = for_an_accelerator(settings, job.classes[-1][0].problem, device_memory())
    return job._replace(settings=settings)


def _check_effects(settings: RunSettings, asked: set[str], *, one_network: bool) -> None:
    """An option that a user has `asked` for must be able to do something."""
    settings.check_utility()
    ppo, noisy = settings.ppo, settings.ties == "random" and objective_of(settings).depends_on_ties
    needs = {
        "--revise-share above 0": (ppo.revise_share, ("most_withdrawn", "heat", "rehearse_share", "rehearse_from")),
        "--rehearse-share above 0": (ppo.rehearse_share, ("rehearse_from", "learned_at")),
        "--ties random": (noisy, ("paid_as_seen", "fresh_orders")),
        "--samples above 1": (ppo.samples > 1, ("elitism",)),
    }
    for need, (met, names) in needs.items():
        for name in (name for name in names if not met and name in asked and getattr(ppo, name)):
            raise InputError(f"--{name.replace('_', '-')} has no effect without {need}. Leave it out.")
    if ppo.return_weight <= 0 and (ppo.samples == 1 or not one_network):
        raise InputError("With a return_weight of 0 the policy learns to stop at once. Give one above 0, such as 0.1.")


def for_an_accelerator(settings: RunSettings, largest: Problem, memory: int) -> RunSettings:
    """As many environments as fit in half of `memory` bytes, and enough steps for the preset's number of updates."""
    model, ppo, (nodes, arcs) = settings.model, settings.ppo, largest.slots
    orders = max(ppo.scoring_orders, TIE_ORDERS) if largest.noisy else 1
    levels, evaluations = model.filtration_order + 1, ppo.samples * orders
    # Stored steps and the network's activations, and then the evaluations of a step's samples.
    floats = ppo.horizon * (4 * levels + 20) + 8 * model.layers * levels * model.width
    each = 4 * floats * (nodes + arcs) + evaluations * largest.objective.accelerator_bytes(nodes, arcs)
    fitting = memory // (each * settings.seeds)
    fitting = max(fitting // 2, min(fitting, ppo.environments))  # Fewer than the preset's only where they must be.
    environments = min(1 << max(fitting.bit_length() - 1, 0), _GPU_ENVIRONMENTS)
    minibatch = min(environments, _GPU_MINIBATCH)
    steps = ppo.steps * max(minibatch, ppo.minibatch) // ppo.minibatch
    ppo = dataclasses.replace(ppo, environments=environments, minibatch=minibatch, steps=steps)
    return dataclasses.replace(settings, ppo=ppo)


def _with_choices(choices: dict[str, Any], folder: Path, settings: RunSettings) -> RunSettings:
    """A stored run's settings, with the few choices that may change on resuming. Any other must be the same."""
    # Graphs are judged by their fingerprint, so that a file may move.
    free = {name: choices.pop(name) for name in (*_LIMITS, "dataset", "test", "data_dir") if name in choices}
    for name, value in choices.items():
        kept = settings.flat().get(name)
        moved = name in _PATHS and kept and value and Path(kept).name == Path(value).name
        chosen_by_fast = (name, value) == ("preset", FAST) and kept != "paper"
        if name_of(value) is not value and name in vars(settings) and name_of(value) == name_of(kept):
            free[name] = value
        elif value != kept and not moved and not chosen_by_fast:
            raise InputError(
                f"The run in {folder} has {name} {kept!r}, not {value!r}. Leave it out, or start a new run."
            )
    if free.keys() & _LIMITS:
        free = dict.fromkeys(_LIMITS) | free
    settings = dataclasses.replace(settings, **free)
    for name, value in vars(settings).items():
        if isinstance(value, run_folder.MissingFunction):
            raise InputError(
                f"The run in {folder} has a function as its {name}. Resume in Python, with {name}={value}."
            )
    return settings


def _resumed(choices: dict[str, Any], given: dict[str, Any], folder: Path, stored: RunSettings, known_by: str) -> Job:
    named, tested = choices.get("dataset"), choices.get("test")
    settings, dataset = _with_choices(choices, folder, stored), run_folder.load_graphs(folder)
    if dataset is None:
        if os.path.isabs(settings.dataset) and not os.path.exists(settings.dataset):
            raise InputError(
                f"The run's network is no longer at {settings.dataset}. Give --dataset with its new place."
            )
        dataset = _load(settings, given)
    elif "dataset" in given or (named and (os.path.exists(named) or Path(named).name != Path(stored.dataset).name)):
        own_test = {"test": dataset.test} if stored.test and not tested else {}
        _check_same(_load(settings, given | own_test, side_inputs=False), dataset, settings, folder)
    elif tested and (os.path.exists(tested) or "test" in given):
        _check_same(
            _load(settings, given | {"dataset": [*dataset.train, *dataset.validation]}, side_inputs=False),
            dataset,
            settings,
            folder,
        )
    if "protect" in given and _protected(given["protect"], dataset.train[0]) != settings.protect:
        raise InputError(f"The run in {folder} protects other links. Leave out --protect, or start a new run.")
    job = job_of(settings, dataset, folder)
    if fingerprint(job.classes) != known_by:
        raise _misfit(dataset, settings, folder)
    return job


def _check_same(loaded: Dataset, stored: Dataset, settings: RunSettings, folder: Path) -> None:
    def links(networks: list[nx.Graph]) -> Counter[tuple[int, frozenset]]:
        pairs = ((network, Prepared(network).index) for network in networks)
        return Counter((len(x), frozenset(frozenset((i[u], i[v])) for u, v in x.edges)) for x, i in pairs)

    # An older run trained on the graphs that are now for validation.
    if links([*loaded.train, *loaded.validation]) != links([*stored.train, *stored.validation]):
        raise _misfit(loaded, settings, folder)
    if links(loaded.test) != links(stored.test):
        raise InputError(f"The run in {folder} is tested on other graphs. Leave out --test, or start a new run.")


def _misfit(dataset: Dataset, settings: RunSettings, folder: Path) -> InputError:
    message = f"{settings.dataset} is not the network that {folder} was trained on."
    if changes := corrections(dataset.train[0]):
        message += f" The reading of this file has been corrected since the first release: {'; '.join(changes)}."
    return InputError(f"{message} Start a new run, which --init can give this one's policy.")
