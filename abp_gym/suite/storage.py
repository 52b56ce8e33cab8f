"""A family's tasks are stored as compressed JSON, so that no sampler or solver can change them.

Of a backbone, only what was drawn is stored. Its links and demands are read from topohub, and checked.
"""

import gzip
import hashlib
import json
from pathlib import Path
from typing import Any

from abp_gym.files.documents import check_document, write_whole
from abp_gym.model.network import Network
from abp_gym.model.scenario import Scenario
from abp_gym.scenarios.storage import from_document, to_document
from abp_gym.suite.backbones import TEST_BACKBONES, VALIDATION_BACKBONES, demand_matrix, topology
from abp_gym.suite.families import first_suite

_FORMAT = 1

Record = dict[str, Any]  # a Task's fields, with the scenario packed


def read_records(family: str, split: str) -> list[Record]:
    document = json.loads(gzip.decompress(_file(family, split).read_bytes()))
    return check_document(document, "tasks", _FORMAT)["tasks"]


def write_records(family: str, split: str, records: list[Record]) -> None:
    text = json.dumps({"kind": "tasks", "format": _FORMAT, "tasks": records}, allow_nan=False)
    write_whole(_file(family, split), gzip.compress(text.encode(), mtime=0))


def _file(family: str, split: str) -> Path:
    return Path(__file__).with_name(first_suite(family) if split == "test" else split) / f"{family}.json.gz"


def pack(scenario: Scenario) -> dict[str, Any]:
    """The scenario's document, less what `unpack` can read from topohub."""
    document, network = to_document(scenario), scenario.network
    if network.name not in TEST_BACKBONES + VALIDATION_BACKBONES:
        return document
    import topohub

    document["network"] |= {"nodes": None, "links": None, "positions": None, "demands": []}
    document["topohub"] = {"version": topohub.__version__, "digest": _digest(network)}
    if network.demands:
        factor = scenario.rates.sum() / demand_matrix(network)[:, scenario.destinations].sum()
        document |= {"rates": None, "demand_factor": factor}
    return document


def unpack(document: dict[str, Any]) -> Scenario:
    """The scenario that `pack` stored. A backbone that topohub has changed since is refused."""
    if "topohub" not in document:
        return from_document(document)
    network = topology(document["network"]["name"])
    if _digest(network) != document["topohub"]["digest"]:
        raise ValueError(
            f"topohub's {network.name} is not the network that the suite was built on; "
            f"install topohub=={document['topohub']['version']}"
        )
    read = {"nodes": network.nodes, "links": network.links, "positions": network.positions}
    rates = document["rates"]
    if rates is None:
        rates = document["demand_factor"] * demand_matrix(network)[:, document["destinations"]]
    return from_document(document | {"network": document["network"] | read, "rates": rates})


def _digest(network: Network) -> str:
    """A digest of all that a task takes from topohub and that bears on a score."""
    content = json.dumps([len(network.nodes), network.links.tolist(), sorted(network.demands)])
    return hashlib.sha256(content.encode()).hexdigest()
