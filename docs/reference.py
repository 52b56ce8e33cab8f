"""An MkDocs hook: `{{ module }}` on a line of its own becomes the docstrings of all that it exports."""

import importlib
import re
from typing import Any


def on_page_markdown(markdown: str, **_: Any) -> str:
    return re.sub(r"^\{\{ ([\w.]+) \}\}$", lambda found: _entries(found[1]), markdown, flags=re.MULTILINE)


def _entries(name: str) -> str:
    module = importlib.import_module(name)
    return "\n\n".join(f"::: {getattr(module, each).__module__}.{each}" for each in module.__all__)
