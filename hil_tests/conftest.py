"""Every test here that takes `controller` runs on each emulator or, with --port, on a real board."""

import pico_build
import pytest
import qemu
from pico import Pico
from rig import Case, RealBoard, run

from uwbtrack.controller import emulator
from uwbtrack.errors import InputError

INTERPRETER = "x64"


def pytest_addoption(parser):
    parser.addoption("--port", help="test the MicroPython board on this port; it is flashed")
    parser.addoption("--long", action="store_true", help="send the 50,000 records through QEMU too")


def pytest_generate_tests(metafunc):
    if "machine" in metafunc.fixturenames:
        real = metafunc.config.getoption("--port", None)
        names = ["board"] if real else [INTERPRETER, *qemu.ARCHITECTURES]
        # With `--dist loadgroup`, one worker flashes each machine and runs all its tests.
        machines = [pytest.param(name, marks=pytest.mark.xdist_group(name)) for name in names]
        metafunc.parametrize("machine", machines, scope="session")


@pytest.hookimpl(tryfirst=True)  # before `-m` selects
def pytest_collection_modifyitems(items):
    """A test that boots an emulator is slow, unless it takes `machine` and that is the interpreter."""
    for item in items:
        machine = item.callspec.params.get("machine") if hasattr(item, "callspec") else None
        if {"boot_command", "pico"} & set(item.fixturenames) and machine not in (INTERPRETER, "board"):
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def boot_command(missing):
    """Gives the command that boots an emulator. One that is missing fails under CI, and skips elsewhere."""

    def command(machine, **options):
        try:
            return (
                emulator.interpreter_board() if machine == INTERPRETER else qemu.command(machine, **options)
            )
        except (InputError, qemu.Unavailable) as error:
            missing(str(error))

    return command


@pytest.fixture(scope="session")
def pico(missing):
    """Gives the class Pico, once its parts are built."""
    try:
        pico_build.build()
    except qemu.Unavailable as error:
        missing(str(error))
    return Pico


@pytest.fixture(scope="session")
def case(tmp_path_factory):
    """The first seconds of a simulated walk."""
    return Case.simulated(tmp_path_factory.mktemp("case"), "dense", records=60)


@pytest.fixture(scope="session")
def controller(machine, boot_command, case, tmp_path_factory, request):
    """A board that has been flashed through mpremote with the site of `case`, from blank if emulated."""
    if machine == "board":
        board = RealBoard(request.config.getoption("--port"))
    else:
        board = emulator.EmulatedBoard(boot_command(machine), tmp_path_factory.mktemp(machine))
        request.addfinalizer(board.close)
    assert run("flash", board.port, "--site", case.site_file) == 0
    return board
