"""Each back end gives what CPython gives, and the lowering refuses what it does not know."""

import ctypes
import importlib
import itertools
import json
import re
import shutil
import subprocess
from array import array

import pytest
from bare_cpu import BareCpu
from random_programs import WORDS, random_module

from uwbcore import layout
from uwbcore.integer import Bytes, Halves, Words
from uwbcore.lowering import Unsupported, lower
from uwbcore.lowering.c import c_source
from uwbcore.lowering.modules import part
from uwbcore.lowering.viper import viper_source
from uwbtrack.controller import bundle, emulator
from uwbtrack.errors import InputError

BIG = (1 << 30) - 1
NUMBERS = [-BIG, -70_001, -256, -7, -1, 0, 1, 2, 7, 255, 4096, 1_000_003, BIG]


def divisions(w: Words, a: int, b: int) -> None:
    if b:
        w[0], w[1] = a // b, a % b
    w[2], w[3], w[4], w[5] = a // 8, a % 8, a // -7, a % 1000
    w[6] = (a + b) // 3


def logic(w: Words, a: int, b: int) -> None:
    w[7], w[8], w[9] = a and b, a or b, not a
    w[10] = -7 <= a < b <= 255
    w[11] = min(a, b, 3) - max(a, b) if b != 0 and a // b > 1 else abs(a)
    w[12] = (-a >> 3 ^ ~b) & layout.TIME_MASK | (a & 0xFF) << (b & 15)
    w[13] = bool(a & 4) + (a == b)


def bump(w: Words) -> int:
    w[14] += 1
    return w[14]


def twice(x: int) -> int:
    return x + x


def order(w: Words, a: int) -> None:
    w[15] = w[14] + bump(w) * 10 + w[14] * 100
    w[16] = twice(bump(w))
    w[17] = a > 0 and bump(w) > 0
    w[14], w[18] = w[18] + 5, w[14]


def loops(w: Words, a: int, b: int) -> int:
    total, stop = 0, a & 15
    for k in range(1, stop, (b & 3) + 1):
        stop -= 1
        if k == 3:
            continue
        for i in range(k, -1, -2):
            if i == 4:
                break
            total += i
    while bump(w) % 4:
        total += 100
    return -total


def sample(w: Words, halves: Halves, data: Bytes) -> int:
    a, b = w[300], w[301]
    divisions(w, a, b)
    logic(w, a, b)
    order(w, a)
    halves[1], data[1] = a & 0xFFFF, b & 0xFF
    w[299] = halves[1] - data[1] + data[0]
    w[19 : 19 + (a & 3)] = w[299 : 299 + (a & 3)]
    return loops(w, a, b)


def cases():
    for a, b in itertools.product(NUMBERS, repeat=2):
        yield array("i", [0] * 300 + [a, b]), array("H", [0, 0]), array("B", [200, 0])


def results(call):
    return [[call(*buffers), *buffers[0][:23], buffers[0][299]] for buffers in cases()]


def test_c(tmp_path, missing):
    if not shutil.which("cc"):
        missing("no C compiler")
    (tmp_path / "sample.c").write_text(c_source([lower(sample)], exported=True))
    options = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-O2", "-shared", "-fPIC"]
    subprocess.run(["cc", *options, "sample.c", "-o", "sample.so"], cwd=tmp_path, check=True)
    function = ctypes.CDLL(str(tmp_path / "sample.so"))[lower(sample).name]
    function.argtypes = [ctypes.c_void_p] * 3
    assert results(lambda *buffers: function(*(each.buffer_info()[0] for each in buffers))) == results(sample)


@pytest.mark.parametrize("architecture", ["armv6m", "armv7m", "rv32imc"])
def test_machine_code(architecture):
    cpu = BareCpu(lower(sample), architecture)

    def call(*buffers):
        addresses = [cpu.put(buffer) for buffer in buffers]
        result = cpu.call(*addresses)
        cpu.get(buffers[0], addresses[0])
        return result

    assert results(call) == results(sample)


@pytest.mark.parametrize("viper", [False, True], ids=["compiled", "viper"])
def test_micropython(viper, tmp_path, missing):
    try:
        target = emulator.interpreter_target()._replace(viper=viper)
    except InputError as error:
        missing(str(error))
    (tmp_path / "kernels.mpy").write_bytes(bundle.kernel_module("kernels.py", [lower(sample)], target))
    (tmp_path / "run.py").write_text(f"""
from array import array
from kernels import {lower(sample).name} as sample
for a in {NUMBERS}:
    for b in {NUMBERS}:
        w = array("i", [0] * 300 + [a, b])
        print([sample(w, array("H", [0, 0]), bytearray([200, 0]))] + list(w[:23]) + [w[299]])
try:
    sample(w)
except TypeError:
    print('"refused"')
""")
    printed = subprocess.check_output([*emulator.interpreter(), "run.py"], cwd=tmp_path)
    assert [json.loads(line) for line in printed.splitlines()] == [*results(sample), "refused"]


def far(w: Words) -> None:
    w[300] = w[400]


def test_no_item_on_xtensa_has_a_large_constant_index():
    """From mpy-cross 1.26 on, such a load or store overwrites a register."""
    source = viper_source([lower(sample), lower(far)], "xtensawin")
    assert max(map(int, re.findall(r"\[(\d+)\]", source))) < 256


@pytest.fixture
def module(tmp_path, monkeypatch):
    """Imports a text as a module."""
    monkeypatch.syspath_prepend(tmp_path)

    def load(text):
        (tmp_path / f"{tmp_path.name}.py").write_text(text)
        return importlib.import_module(tmp_path.name)

    return load


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_tuning_for_viper_keeps_the_meaning_of_random_programs(seed, module, tmp_path, missing):
    try:
        target = emulator.interpreter_target()._replace(viper=True)
    except InputError as error:
        missing(str(error))
    loaded = module(random_module(seed, 8 + 32 * seed))
    kernels = [function for name, function in vars(loaded).items() if name.startswith("kernel")]
    (tmp_path / "kernels.mpy").write_bytes(bundle.kernel_module("kernels.py", [*map(lower, kernels)], target))
    (tmp_path / "run.py").write_text(f"""
from array import array
import kernels
for name in {[lower(each).name for each in kernels]}:
    w = array("i", range({WORDS}))
    print([getattr(kernels, name)(w, a, 9 - a) for a in range(9)] + list(w))
""")
    printed = subprocess.check_output([*emulator.interpreter(), "run.py"], cwd=tmp_path)
    for kernel, line in zip(kernels, printed.splitlines(), strict=True):
        w = array("i", range(WORDS))
        assert json.loads(line) == [kernel(w, a, 9 - a) for a in range(9)] + list(w), kernel.__name__


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("return a / 2", "`a / 2` is not part"),
        ("return a * 0.5", "`0.5` is not part"),
        ("return len(w)", "`len(w)` is not part"),
        ("return w[1:2]", "`1:2` is not part"),
        ("return w", "a buffer can only be indexed"),
        ("return TABLE[a]", "must be a buffer among the parameters"),
        ("return nowhere", "`nowhere` is not defined"),
        ("return f(w, a)", "recursion"),
        ("return a + (1 << 31)", "does not fit 32 bits"),
        ("return a in w", "is not part"),
        ("w = a", "cannot be set"),
        ("return", "does not fit the function's return type"),
        ("assert a", "is not part"),
        ("return k", "may not be set here"),
        ("return sometimes", "may not be set here"),
    ],
)
def test_what_is_no_integer_python_is_refused_with_its_place(line, cause, module):
    loaded = module(f"""from uwbcore.integer import Words
TABLE = [1, 2]
def f(w: Words, a: int) -> int:
    for k in range(a):
        sometimes = k
    {line}
    return 0
""")
    with pytest.raises(Unsupported) as refusal:
        lower(loaded.f)
    assert str(refusal.value).startswith(f"{loaded.__file__}:6: ")
    assert cause in str(refusal.value)


def test_a_board_gets_kernels_apart_and_imported_constants_as_literals(module):
    text = """from uwbcore import layout
from uwbcore.integer import Words, kernel
from uwbcore.layout import FIX_NAMES, MIN_TAPS
@kernel
def first(w: Words) -> int:
    return w[0]
def plain():
    return first, -MIN_TAPS ** 2, layout.MAX_ANCHORS, FIX_NAMES
"""
    name = module(text).__name__
    python, kernels = part({name: text, "uwbcore.__init__": "", "uwbcore.layout": ""})
    assert [kernel.name for kernel in kernels[f"{name}_kernels"]] == [f"{name}__first"]
    assert [line for line in python[name].splitlines() if line] == [
        f"from {name}_kernels import {name}__first as first",
        "from uwbcore.layout import FIX_NAMES",
        "def plain():",
        f"    return (first, -{layout.MIN_TAPS} ** 2, {layout.MAX_ANCHORS}, FIX_NAMES)",
    ]
