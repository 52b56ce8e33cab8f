"""An MkDocs hook: `{{ module }}` on a line of its own becomes the docstrings of all that it exports."""

import importlib
import re
from inspect import ismodule
from typing import Any


def on_page_markdown(markdown: str, **_: Any) -> str:
    return re.sub(r"^\{\{ ([\w.]+) \}\}$", lambda found: _entries(found[1]), markdown, flags=re.MULTILINE)


def _entries(name: str) -> str:
    module = importlib.import_module(name)
    values = {each: getattr(module, each) for each in module.__all__}
    paths = (
        f"{getattr(value, '__module__', name)}.{each}"
        for each, value in values.items()
        if not ismodule(value)
    )
    return "\n\n".join(f"::: {path}" for path in paths)
