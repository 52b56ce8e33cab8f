"""The entry point: pick the command, and turn errors and warnings into single lines."""

import importlib
import io
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any

from baselines._cli.parser import build_parser

INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # its encoding may lack a node's letters
    parser = build_parser()
    try:
        options = parser.parse_args(arguments)
        if options.version:
            print("abp-gym", importlib.import_module("abp_gym").__version__)
        elif options.command is None:
            parser.print_help()
        else:
            return _run(options)
    except KeyboardInterrupt:
        say("interrupted")
        return INTERRUPTED
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        say(f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}")
        return 2
    except (ValueError, ModuleNotFoundError, MemoryError) as error:
        say(f"error: {error or 'out of memory'}")
        return 2
    return 0


def say(message: object) -> None:
    line = " ".join(str(message).split())
    print("abp-gym:", "".join(letter if letter.isprintable() else "?" for letter in line), file=sys.stderr)


def _run(options: Any) -> int:
    # Threads do not speed up matrices this small, and their number could change the last digits.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    said = set()

    def say_once(message: object, *_: Any) -> None:
        if str(message) not in said:
            said.add(str(message))
            say(f"note: {message}")

    with warnings.catch_warnings(), _announce_compiling(say_once):
        warnings.showwarning = say_once  # type: ignore[assignment]
        return importlib.import_module(f"baselines._cli.{options.command}").run(options)


def _announce_compiling(tell: Any) -> AbstractContextManager[Any]:
    from numba.core import event

    class Announcer(event.Listener):
        def on_start(self, _: Any) -> None:
            tell("compiling for first use, which takes some seconds")

        def on_end(self, _: Any) -> None:
            """Numba requires this method."""

    return event.install_listener("numba:compile", Announcer())
