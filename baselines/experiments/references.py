"""The user's own code, named as "module:name": importing it, and noting what it reads."""

import copy
import importlib
import os
import site
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

_OURS = ("abp_gym", "baselines", "__main__")
_CACHES = (".pyc", ".nbi", ".nbc")
_SYSTEM = (
    *site.getsitepackages(),
    site.getusersitepackages(),
    str(Path(os.__file__).parent),
    "/proc",
    "/sys",
)

# What the user's code has done in this process so far.
_watches: list[None] = []
_named: set[str] = set()
_imported: set[str] = set()
_read: set[str] = set()
_written: set[str] = set()


def is_reference(text: str) -> bool:
    module, _, attribute = text.partition(":")
    return all(part.isidentifier() for part in (*module.split("."), attribute))


def import_reference(reference: str) -> Any:
    """What "module:name" names. As with `python -m`, the module may be in the current folder."""
    module, _, attribute = reference.partition(":")
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    _named.add(module)
    try:
        with watched():
            return getattr(importlib.import_module(module), attribute)
    except Exception as error:  # the user's module can raise anything
        raise ValueError(f"cannot import {reference}: {type(error).__name__}: {error}") from error


class ImportedProcess:
    """An arrival process that results and workers know by its reference. A class is called first."""

    def __init__(self, reference: str) -> None:
        found = import_reference(reference)
        self._process = found() if isinstance(found, type) else found
        if not callable(self._process):
            raise ValueError(f"{reference} is not callable")
        self.__module__, _, self.__qualname__ = reference.partition(":")

    def __call__(self, *arguments: Any) -> Any:
        return self._process(*arguments)

    def __repr__(self) -> str:
        return f"{self.__module__}:{self.__qualname__}"

    def __reduce__(self) -> tuple[Any, ...]:
        return ImportedProcess, (repr(self),)

    def __deepcopy__(self, memo: dict[int, Any]) -> Any:
        return copy.deepcopy(self._process, memo)


@contextmanager
def watched() -> Iterator[None]:
    """Note the modules that are imported, and the files that are opened."""
    _listen()
    before = set(sys.modules)
    _watches.append(None)
    try:
        yield
    finally:
        _watches.pop()
        _imported.update(set(sys.modules) - before)


def users_modules() -> dict[str, Path]:
    """The modules that were named, and those that they imported from outside the installed libraries."""
    files = {name: getattr(sys.modules.get(name), "__file__", None) for name in sorted(_named | _imported)}
    return {
        name: Path(file)
        for name, file in files.items()
        if str(file).endswith(".py") and file and name.partition(".")[0] not in _OURS
        if name in _named or _is_users(Path(file))
    }


def users_files() -> list[Path]:
    """The files that the user's code has only read, such as checkpoints, spelled as it spelled them."""
    return [
        path
        for path in map(Path, sorted(_read - _written))
        if path.suffix not in (".py", *_CACHES) and path.is_file() and _is_users(path)
    ]


def _is_users(path: Path) -> bool:
    ours = [sys.modules[name].__path__[0] for name in _OURS[:2]]
    return not any(path.absolute().is_relative_to(folder) for folder in (*_SYSTEM, *ours))


@cache
def _listen() -> None:
    def on_event(event: str, arguments: tuple[Any, ...]) -> None:
        if _watches and event == "open" and not isinstance(arguments[0], int):
            path, _, flags = arguments
            (_written if flags & (os.O_WRONLY | os.O_RDWR) else _read).add(os.fsdecode(path))

    sys.addaudithook(on_event)
