"""Whatever has happened to Numba's cache, a kernel runs, and the cache mends itself where it can."""

import importlib.util
import sys

import numba
import pytest

SOURCE = "from abp_gym.utils import compiled\n@compiled\ndef double(x):\n    return 2 * x\n"


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Gives the kernel as a new process would find it."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "kernel.py").write_text(SOURCE)

    def fresh():
        spec = importlib.util.spec_from_file_location("kernel", tmp_path / "kernel.py")
        monkeypatch.setitem(sys.modules, "kernel", module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        return module.double

    return fresh


def compiles(kernel):
    assert kernel(21) == 42
    return not kernel.stats.cache_hits


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[: len(data) // 2], lambda data: data[:99] + bytes(99) + data[198:]],
    ids=["empty", "cut short", "zeroed"],
)
def test_a_damaged_file_is_compiled_again_once(load, tmp_path, suffix, damage):
    assert compiles(load())
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    assert [compiles(load()), compiles(load())] == [True, False]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_file_that_can_be_neither_read_nor_written_is_done_without(load, tmp_path, suffix):
    assert compiles(load())
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.unlink()
    file.mkdir()  # unlike a permission, this stops root too
    assert compiles(load())


def test_code_filed_under_another_signature_is_not_run(load, tmp_path):
    kernel = load()
    assert (kernel(21), kernel(0.25)) == (42, 0.5)
    for_integers, for_floats = sorted(tmp_path.rglob("*.nbc"))
    for_floats.write_bytes(for_integers.read_bytes())
    assert load()(0.25) == 0.5
