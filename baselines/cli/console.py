"""What every command shares: messages of one line, and flags that take whole numbers."""

import argparse
import sys
from collections.abc import Callable

INTERRUPTED = 130
MAX_SEED = 2**31 - 1  # training draws its own seeds from far above this


def say(message: object) -> None:
    line = " ".join(str(message).split())
    line = "".join(letter if letter.isprintable() else "?" for letter in line)
    clear = "\r\x1b[K" if sys.stderr.isatty() else ""  # a progress bar may be on this line
    print(f"{clear}abp-gym: {line}", file=sys.stderr)


def whole(least: int, most: int = 10**10) -> Callable[[str], int]:
    def convert(text: str) -> int:
        digits = text.replace("_", "")
        if not digits.isdecimal() or not least <= int(digits) <= most:
            raise argparse.ArgumentTypeError(f"must be a whole number from {least} to {most:,}, not {text!r}")
        return int(digits)

    return convert
