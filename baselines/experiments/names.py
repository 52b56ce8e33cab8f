"""How an agent is named: a built-in name, a path or "module:factory", perhaps with parameters."""

import ast
import re
from pathlib import Path
from typing import Any, Literal, NamedTuple

from baselines.agents.catalogue import CATALOGUE
from baselines.experiments.references import is_reference
from baselines.training.run import RECORD


class Name(NamedTuple):
    kind: Literal["built-in", "run", "model", "code"]
    target: str
    parameters: dict[str, Any]


def parse_name(name: str | Path) -> Name:
    text = str(name)
    if isinstance(name, Path) or text not in CATALOGUE:
        if text.endswith(".zip") and not Path(text).is_dir():
            folder = Path(text).parent
            of_run = Path(text).name == "model.zip" and (folder / RECORD).is_file()
            return Name("run", str(folder), {}) if of_run else Name("model", text, {})
        if isinstance(name, Path) or (text and Path(text).is_dir()):
            return Name("run", text, {})
    target, bracket, rest = text.partition("(")
    if target not in CATALOGUE and not is_reference(target):
        raise ValueError(
            f"unknown agent {text!r}; give a trained run's folder, a model's .zip, module:factory, "
            f"or one of {', '.join(CATALOGUE)}"
        )
    return Name(
        "built-in" if target in CATALOGUE else "code", target, _parameters(text, rest) if bracket else {}
    )


def split_names(word: str) -> list[str]:
    """Cut a word at its commas, except within brackets or a path that exists."""
    if Path(word).exists():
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
    """What to tell the user if a built-in name is also a trained run's folder."""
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
    """Only literals are read, so no code is run."""
    try:
        match ast.parse(f"agent({after_bracket}", mode="eval").body:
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
