"""How an agent is named: a built-in name, a path or "module:factory", perhaps with parameters."""

import ast
import re
from os.path import exists, isdir, isfile  # unlike Path's, these take text too long for a file's name
from pathlib import Path
from typing import Any, Literal, NamedTuple

from baselines.agents.catalogue import CATALOGUE
from baselines.experiments.references import is_reference
from baselines.training.run import RECORD

_QUOTED = re.compile(
    r"""(\w*)('(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*")"""
)  # a prefix such as r, and a quoted text


class AgentName(NamedTuple):
    """A name in `--agents`, taken apart. The target is a built-in name, a path or "module:factory"."""

    kind: Literal["built-in", "run", "model", "code"]
    target: str
    parameters: dict[str, Any]


def parse_name(name: str | Path) -> AgentName:
    text = str(name)
    if isinstance(name, Path) or text not in CATALOGUE:
        if text.endswith(".zip") and not isdir(text):
            folder = Path(text).parent
            of_run = Path(text).name == "model.zip" and isfile(folder / RECORD)
            return AgentName("run", str(folder), {}) if of_run else AgentName("model", text, {})
        if isinstance(name, Path) or (text and isdir(text)):
            return AgentName("run", text, {})
    target, bracket, rest = text.partition("(")
    if target not in CATALOGUE and not is_reference(target):
        raise ValueError(
            f"unknown agent {text!r}; give a trained run's folder, a model's .zip, module:factory, "
            f"or one of {', '.join(CATALOGUE)}"
        )
    return AgentName(
        "built-in" if target in CATALOGUE else "code", target, _parameters(text, rest) if bracket else {}
    )


def split_names(word: str) -> list[str]:
    """Cut a word at its commas, except within brackets or a path that exists."""
    if exists(word):
        return [word]
    names, depth = [""], 0
    for piece in re.findall(r"""'[^']*'|"[^"]*"|.""", word, re.DOTALL):
        depth += (piece == "(") - (piece == ")")
        if piece == "," and depth == 0:
            names.append("")
        else:
            names[-1] += piece
    return [name.strip() for name in names if name.strip()]


def hidden_run(name: str) -> str | None:
    """Give the message for the user if a built-in name is also a trained run's folder."""
    if name == "all" and Path(name, RECORD).is_file():
        return (
            "all is also a trained run in this folder; write ./all for the run, or list the built-in agents"
        )
    if name in CATALOGUE and Path(name, RECORD).is_file():
        return (
            f"{name} is both a built-in agent and a trained run in this folder; "
            f'write ./{name} for the run, or "{name}()" for the built-in agent'
        )
    return None


def _parameters(text: str, after_bracket: str) -> dict[str, Any]:
    """Read the keyword arguments in a name. Only literals are accepted, so no code is run."""
    try:
        match ast.parse(f"agent({_QUOTED.sub(_keep_backslashes, after_bracket)}", mode="eval").body:
            case ast.Call(ast.Name(), [], keywords):
                parameters = {each.arg: ast.literal_eval(each.value) for each in keywords if each.arg}
                if len(parameters) == len(keywords):
                    return parameters
    except (SyntaxError, ValueError, TypeError, RecursionError):
        pass
    raise ValueError(
        f"cannot read the parameters of {text!r}; give each once, as a number or a quoted text, "
        'and quote the whole for the shell: "abp(order=2, beta=0.01)"'
    )


def _keep_backslashes(quoted: re.Match[str]) -> str:
    """Mark a quoted text as raw if it has a lone backslash, as a path on Windows does.

    Backslashes that are all doubled, or stand before quotes, keep the meaning that they have in Python.
    """
    prefix, text = quoted.groups()
    lone = "\\" in re.sub(r"""\\[\\'"]""", "", text)
    return (prefix or "r" * lone) + text
