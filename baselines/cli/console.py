"""What every command shares: messages of one line, exit statuses, and flags that take whole numbers."""

import argparse
import sys
from collections.abc import Callable, Mapping
from pathlib import Path

CRASHED = 1  # the exit status when results were written, but an agent crashed
INTERRUPTED = 130
MAX_SEED = 2**31 - 1  # training draws its own seeds from far above this


def say(message: object) -> None:
    line = " ".join(str(message).split())
    line = "".join(letter if letter.isprintable() else "?" for letter in line)
    clear = "\r\x1b[K" if sys.stderr.isatty() else ""  # a progress bar may be on this line
    print(f"{clear}abp-gym: {line}", file=sys.stderr)


def crash_status(crashes: Mapping[str, str]) -> int:
    """Print a line for each agent that crashed, and give the command's exit status."""
    for agent, crash in crashes.items():
        say(f"error: agent {agent} crashed: {crash}")
    return CRASHED if crashes else 0


def interrupted(folder: Path) -> int:
    """Say how a command that keeps its parts in this folder resumes, and give the exit status."""
    say(
        f"interrupted; the same command resumes from the finished parts in {folder}, "
        "and runs again those that use your own code or a Stable-Baselines3 model"
    )
    return INTERRUPTED


def whole(least: int, most: int = 10**10) -> Callable[[str], int]:
    def convert(text: str) -> int:
        digits = text.replace("_", "")
        if not digits.isdecimal() or not least <= int(digits) <= most:
            raise argparse.ArgumentTypeError(f"must be a whole number from {least} to {most:,}, not {text!r}")
        return int(digits)

    return convert
