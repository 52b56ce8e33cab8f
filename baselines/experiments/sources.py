"""The code and files behind a task's result, and the check that a worker runs the same."""

import hashlib
import importlib
import sys
import uuid
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import abp_gym
from baselines.experiments.lookup import agent_files
from baselines.experiments.references import users_files, users_modules
from baselines.experiments.tasks import Task
from baselines.reports.results import versions


def digest(*contents: bytes) -> str:
    return hashlib.sha256(b"".join(hashlib.sha256(content).digest() for content in contents)).hexdigest()[:32]


def file_digest(path: Path) -> str | None:
    try:
        status = path.stat()
        return _content_digest(path.absolute(), status.st_size, status.st_ctime_ns)
    except OSError:
        return None


@cache
def _content_digest(path: Path, *_version: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


# Taken on import, since a worker goes on running the code that it imported, whatever happens to the files.
CODE = digest(
    *(
        file.read_bytes()
        for package in (Path(abp_gym.__file__).parent, Path(__file__).parents[1])
        for kind in ("*.py", "*.npz", "*.json")
        for file in sorted(package.rglob(kind))
    )
)
VERSIONS = versions()
_served: set[str] = set()  # the experiments whose modules this process holds


@dataclass(frozen=True)
class Sources:
    """What the experiment's own process sees, as digests."""

    modules: dict[str, str | None]  # the user's
    files: dict[Path, str | None]
    code: str = field(default_factory=lambda: CODE)
    versions: dict[str, str] = field(default_factory=lambda: VERSIONS)
    experiment: str = field(default_factory=lambda: uuid.uuid4().hex)


def find_sources(tasks: Iterable[Task]) -> Sources:
    agents = {task.agent for task in tasks if task.agent is not None}
    files = [*users_files(), *(file for agent in sorted(agents) for file in agent_files(agent))]
    sources = Sources(
        {name: file_digest(file) for name, file in users_modules().items()},
        {file: file_digest(file) for file in files},
    )
    _served.add(sources.experiment)
    return sources


def refresh(sources: Sources) -> None:
    """Before a task. A worker may hold the user's modules, and what they loaded, from earlier work."""
    if sources.code != CODE:
        raise ValueError("a worker runs other abp-gym code than this command; update it, and restart it")
    if sources.experiment not in _served:
        _served.clear()
        _served.add(sources.experiment)
        for name in (*sources.modules, *users_modules()):
            sys.modules.pop(name, None)
        importlib.invalidate_caches()


def differences(sources: Sources) -> list[str]:
    """After a task: why its result may not be what these sources give. Other code is an error."""
    for name, expected in sources.modules.items():
        file = getattr(sys.modules.get(name), "__file__", None)
        if file and file_digest(Path(file)) != expected:
            raise ValueError(f"the module {name} changed while it ran, or a worker has another copy: {file}")
    changed = [
        f"{file} changed during the run, or a worker has another copy, so the results may mix the two"
        for file, expected in sources.files.items()
        if file_digest(file) not in (expected, None)
    ]
    return changed + [
        f"a worker has {package} {version}, not {sources.versions[package]}, so last digits may differ"
        for package, version in VERSIONS.items()
        if sources.versions.get(package, version) != version
    ]
