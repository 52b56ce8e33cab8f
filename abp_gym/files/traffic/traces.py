"""Recorded traffic, slot by slot: a table, a NumPy file or a folder of SNDlib matrices."""

import re
import reprlib
from collections.abc import Iterator
from pathlib import Path
from tokenize import TokenError

import numpy as np

from abp_gym.files.networks.sndlib import parse_sndlib
from abp_gym.files.tables.rows import Table
from abp_gym.files.text.decoding import counted, located, read_text
from abp_gym.files.text.values import NodeIndex, demand, number_or_nan
from abp_gym.files.traffic.flows import Record, Traffic, as_rows, from_file_rows
from abp_gym.model.network import Network
from abp_gym.utils.arrays import Floats
from abp_gym.utils.checks import check_amounts, float_array
from abp_gym.utils.limits import MAX_TRACE_CELLS, MAX_TRACE_SLOTS, check_limit, check_trace

MAX_TRACE_BYTES = 256_000_000


def read_trace(path: str | Path, network: Network) -> Traffic:
    """(T, n, K) arrivals."""
    path = Path(path).expanduser()
    if path.is_dir():
        return _from_folder(path, network)
    if path.suffix.lower() == ".npy":
        with located(path):
            return _from_array(_map_array(path), network)
    return _from_table(path, network)


def _from_table(path: Path, network: Network) -> Traffic:
    notes: list[str] = []
    text = read_text(path, MAX_TRACE_BYTES, notes)
    index = NodeIndex(network.nodes)
    destinations: set[int] = set()

    def record(slot_text: str, *cells: str) -> Record:
        slot, (source, sink, amount) = _slot(slot_text), demand(index, *cells)
        if amount and source != sink:
            destinations.add(sink)
        check_trace(slot + 1, len(network.nodes), len(destinations))
        return slot, source, sink, amount

    with located(path):
        table = Table(text, ("slot", "source", "destination", "amount"))
        rows = as_rows(table.parse(record))
        return from_file_rows(rows, _count_slots(rows), network, notes + table.notes())


def _slot(text: str) -> int:
    slot = number_or_nan(text.replace(",", "."))
    may_be_thousands = text[-4:-3] in (".", ",") and slot > 0  # as in 1.000
    if not (slot >= 0 and slot.is_integer()) or may_be_thousands:
        raise ValueError(f"the slot is {reprlib.repr(text)}; it must be a plain whole number from 0 up")
    return int(slot)


def _count_slots(rows: Floats) -> int:
    return int(rows[:, 0].max(initial=0)) + 1


def _map_array(path: Path) -> np.ndarray:
    """Mapping reads only the header, so shapes are checked before any data is loaded. It never unpickles."""
    try:
        with np.errstate(over="ignore"):
            array = np.lib.format.open_memmap(path, mode="r")
    except (ValueError, TypeError, OverflowError, SyntaxError, TokenError) as error:
        cause = str(error).partition("\n")[0]
        raise ValueError(f"not a whole .npy file of numbers; pickles are refused ({cause})") from None
    if array.dtype.kind not in "biuf":
        raise ValueError(f"the array must hold real numbers, not {array.dtype}")
    return array


def _from_array(array: np.ndarray, network: Network) -> Traffic:
    n = len(network.nodes)
    if array.size and array.ndim == 3 and array.shape[1] == n:
        check_trace(*array.shape)
        amounts = float_array("arrivals", array)
        check_amounts(amounts, lambda t, i, k: f"the amount in slot {t} at {network.nodes[i]!r} for flow {k}")
        return Traffic(None, amounts, ())
    if array.ndim != 2 or array.shape[1] != 4:
        raise ValueError(f"the array must have shape (slots, {n}, flows) or (rows, 4), not {array.shape}")
    check_limit("numbers in the table", array.size, MAX_TRACE_CELLS)
    rows = float_array("the table", array)
    for column, (role, end) in enumerate((("slot", MAX_TRACE_SLOTS), ("source", n), ("destination", n))):
        values = rows[:, column]
        if len(bad := np.flatnonzero(~((values >= 0) & (values < end) & (values == np.floor(values))))):
            cause = f"the {role} is {values[bad[0]]:g}; it must be a whole number from 0 to {end - 1:,}"
            raise ValueError(f"row {bad[0]}: {cause}")
    return from_file_rows(rows, _count_slots(rows), network, [])


def _from_folder(folder: Path, network: Network) -> Traffic:
    notes: list[str] = []
    with located(folder):
        files = _matrix_files(folder, notes)
    guesses: list[str] = []
    rows = as_rows(_folder_records(files, network, guesses))
    if empty := len(files) - len(np.unique(rows[:, 0])):
        notes.append(f"replayed {counted(empty, 'file')} with no demands as empty slots")
    with located(folder):
        return from_file_rows(rows, len(files), network, notes + guesses[:1])


def _matrix_files(folder: Path, notes: list[str]) -> list[Path]:
    visible = [path for path in folder.iterdir() if not path.name.startswith(".")]
    files = [
        path for path in visible if path.suffix.lower() in (".xml", ".txt") and path.stem.lower() != "readme"
    ]
    if not files:
        raise ValueError("the folder holds no SNDlib matrices, named *.xml or *.txt")
    if len({path.stem for path in files}) < len(files):
        raise ValueError("the folder holds a matrix both as .xml and as .txt; keep one of the formats")
    if others := len(visible) - len(files):
        notes.append(f"ignored {counted(others, 'other file')} in the folder")
    return sorted(files, key=_natural_order)


def _natural_order(path: Path) -> tuple[list[str | int], str]:
    """tm2 before tm10."""
    parts = re.split(r"(\d+)", path.stem.lower())
    return [int(part) if i % 2 else part for i, part in enumerate(parts)], path.name


def _folder_records(files: list[Path], network: Network, notes: list[str]) -> Iterator[Record]:
    index = NodeIndex(network.nodes)
    destinations: set[int] = set()
    for slot, path in enumerate(files):
        text = read_text(path, notes=notes)
        if not text.strip():
            continue
        with located(path):
            if not (matrix := parse_sndlib(text)):
                raise ValueError("this is not an SNDlib file")
            demands = list(matrix.demands(index))
            destinations.update(sink for source, sink, amount in demands if amount and source != sink)
            check_trace(len(files), len(network.nodes), len(destinations))
        yield from ((slot, *row) for row in demands)
