"""Putting the firmware and a site on a controller.

The boot file goes first and comes back last, so a board never starts half of one firmware and half of
another. Files that are already right are not copied again.
"""

import itertools
import time
from ast import literal_eval
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from hashlib import sha256
from pathlib import PurePosixPath
from typing import NamedTuple

from mpremote.transport import TransportExecError
from mpremote.transport_serial import SerialTransport

from uwbcore.fingerprint import core_hash
from uwbcore.link_messages import LINK_UART, STORE
from uwbcore.link_site import SITE_FILE, NodeSite
from uwbtrack import console
from uwbtrack.controller import bundle
from uwbtrack.controller.bundle import BOOT_FILE, Bundle, Target
from uwbtrack.controller.client import READ_TIMEOUT, Client, Hello, LinkError
from uwbtrack.controller.lines import check_for_linux, try_uarts
from uwbtrack.controller.prompt import LINE_FAULTS, NoPrompt, last_line, prompt
from uwbtrack.controller.self_test import WrongBits, self_test
from uwbtrack.controller.stored_site import to_store
from uwbtrack.errors import CheckFailed, InputError
from uwbtrack.ports import open_port

BOOT_PATIENCE = 20.0  # s

_GREETING = 1.0  # s
_CHUNK = 1024
_SMALLER = "use fewer particles or anchors"
# A reset takes the USB port away, and with it whatever the host has not yet fetched: hence the pause.
_RESTART = """import machine, time
time.sleep_ms(100)
(machine.reset if hasattr(machine, "reset") else machine.soft_reset)()"""
# One command for all files: mpremote takes six round trips to find and hash one.
_TOOLS = f"""import hashlib
def survey(paths):
    for path in paths:
        try:
            is_folder = os.stat(path)[0] & 0x4000
        except OSError:
            continue
        if is_folder:
            survey([path + "/" + name for name in os.listdir(path)])
            print((path, None))
        else:
            digest = hashlib.sha256()
            with open(path, "rb") as file:
                while chunk := file.read({_CHUNK}):
                    digest.update(chunk)
            print((path, digest.digest()))
"""


class Flashed(NamedTuple):
    """The controller's hello afterwards, and how many of its files had to be written."""

    hello: Hello
    target: Target | None = None  # None on Linux, where the firmware is the installed package
    copied: int = 0


def board_target(port: str, baud: int) -> Target:
    """What to compile for the board on `port`, which is then restarted."""
    with _prompt(port, baud, _greeting(port, baud)) as board:
        target = _target(board)
        restart(board)
    return target


def flash(port: str, baud: int, site: NodeSite | None, *, viper: bool = False) -> Flashed:
    """Update the controller, restart it and test it. Without `site`, the stored one is carried over.

    Raises:
        CheckFailed: If the controller does not then track as the host does.
    """
    before = _greeting(port, baud)
    if before and "CPython" in before.board:
        return Flashed(_flash_linux(port, baud, site))
    with _prompt(port, baud, before) as board:
        try:
            target = _target(board)._replace(viper=viper)
            if site:
                try_uarts(board, site)
            site = to_store(site, _stored(board), "on the board")
            files = bundle.build(target, site)
        except InputError:
            restart(board)  # nothing has been changed, so whatever ran before can go on
            raise
        copied = install(board, files)
        restart(board)
    hello = hello_after_boot(port, baud)
    if hello.core != core_hash():
        raise CheckFailed(f"the board starts core {hello.core}, not {core_hash()}: see its boot.py")
    try:
        return Flashed(_tested(port, baud, site), target, copied)
    except WrongBits as error:
        with prompt(port, baud) as board:
            board.fs_rmfile(BOOT_FILE)
        advice = "try another version of MicroPython" if bundle.why_viper(target) else "try --viper"
        raise WrongBits(f"{error}. Its {BOOT_FILE} is removed, so that it gives no track; {advice}") from None


def install(board: SerialTransport, files: Bundle) -> int:
    """Make the board's files those of the bundle. Returns how many were copied."""
    board.exec(_TOOLS)
    present = _survey(board, *bundle.PACKAGES, *(name for name in files if "/" not in name))
    outdated = {name for name, content in files.items() if present.get(name) != sha256(content).digest()}
    if outdated:
        outdated.add(BOOT_FILE)
        if BOOT_FILE in present:
            _retire_boot_file(board)
    folders = {str(folder) for name in files for folder in PurePosixPath(name).parents} - {"."}
    # What other versions left must go: a .py file, for one, would be imported before our .mpy file.
    for path, digest in present.items():
        if path not in files and path not in folders:
            (board.fs_rmfile if digest else board.fs_rmdir)(path)
    for folder in sorted(folders - present.keys()):
        board.fs_mkdir(folder)
    with console.progress("Flashing", len(outdated)) as advance:
        for done, name in enumerate((name for name in files if name in outdated), 1):
            _copy(board, name, files[name])
            advance(done)
    return len(outdated)


def restart(board: SerialTransport) -> None:
    """Leave the prompt by a reset. The port may be gone before the command is acknowledged."""
    with suppress(*LINE_FAULTS):
        board.exec_raw_no_follow(_RESTART)


def _greeting(port: str, baud: int) -> Hello | None:
    """The hello of the controller on `port`, if one runs there."""
    with open_port(port, baud, timeout=READ_TIMEOUT) as line, suppress(LinkError):
        return Client(line).hello(_GREETING)
    return None


@contextmanager
def _prompt(port: str, baud: int, running: Hello | None) -> Iterator[SerialTransport]:
    """The prompt, which MicroPython offers on its console alone."""
    advice = "Flash through the board's USB port, or whichever is its console"
    if running and running.board.endswith(LINK_UART):
        raise InputError(f"{port} is the controller's --link UART, which has no prompt. {advice}")
    try:
        with prompt(port, baud) as board:
            yield board
    except NoPrompt:
        if running is None:
            raise
        raise InputError(
            f"a controller answered on {port}, but gave no prompt, so this is probably its --link UART. "
            f"{advice}. The controller may have stopped: a reset starts it again"
        ) from None


def _stored(board: SerialTransport) -> bytes:
    # A power cut can leave only the draft, which the firmware then uses.
    names = [name for name in (SITE_FILE, f"{SITE_FILE}.new") if board.fs_exists(name)]
    return bytes(board.fs_readfile(names[0], _CHUNK)) if names else b""


def _flash_linux(port: str, baud: int, site: NodeSite | None) -> Hello:
    with open_port(port, baud, timeout=READ_TIMEOUT) as line:
        client = Client(line)
        if (core := client.hello().core) != core_hash():
            raise InputError(
                f"uwbnode on {client.name} runs core {core} and this host {core_hash()}: "
                "install the same version of uwbtrack on both"
            )
        if site:
            check_for_linux(site)
        site = to_store(site, client.stored_site(), "on the controller")
        if site:
            client.start(site, STORE)
    return _tested(port, baud, site)


def _tested(port: str, baud: int, site: NodeSite | None) -> Hello:
    """The hello of a controller that has loaded `site` and passed the self-test."""
    with open_port(port, baud, timeout=READ_TIMEOUT) as line:
        client = Client(line)
        hello = client.hello()
        if site and hello.anchors != len(site.anchors):
            what = "its site and its radio" if "radio" in site.settings else "its site"
            raise CheckFailed(
                f"the controller runs, but cannot load {what} with {hello.free:,} bytes free; {_SMALLER}"
            )
        try:
            self_test(client, site)
        except LinkError as error:
            advice = f"; {_SMALLER}" if "MemoryError" in str(error) else ""
            raise CheckFailed(f"the self-test broke off: {error}{advice}") from error
        return client.hello()


def _target(board: SerialTransport) -> Target:
    return Target.of(board.eval("getattr(sys.implementation, '_mpy', 0)"))


def _retire_boot_file(board: SerialTransport) -> None:
    if board.fs_readfile(BOOT_FILE, _CHUNK).startswith(bundle.BOOT_MARK):
        board.fs_rmfile(BOOT_FILE)
        return
    names = (f"{BOOT_FILE}.{number}.bak" for number in itertools.count(1))
    backup = next(name for name in names if not board.fs_exists(name))
    board.exec(f"os.rename({BOOT_FILE!r}, {backup!r})")
    console.say(f"the board's own {BOOT_FILE} is kept as {backup}")


def _survey(board: SerialTransport, *paths: str) -> dict[str, bytes | None]:
    """The SHA-256 of each file at or below `paths`, and None for each folder, which follows its contents."""
    return dict(map(literal_eval, board.exec(f"survey({paths!r})").decode().splitlines()))


def _copy(board: SerialTransport, name: str, content: bytes) -> None:
    draft = f"{name}.new"
    board.fs_writefile(draft, content, _CHUNK)
    if _survey(board, draft) != {draft: sha256(content).digest()}:
        board.fs_rmfile(draft)
        raise CheckFailed(f"{name} arrived damaged: check the cable, and run the same command again")
    board.exec(f"os.rename({draft!r}, {name!r})")


def hello_after_boot(port: str, baud: int) -> Hello:
    """Wait for a board that has been reset. Raises CheckFailed if the firmware does not come up."""
    deadline = time.monotonic() + BOOT_PATIENCE
    while (left := deadline - time.monotonic()) > 0:
        try:
            # The port stays open while it lasts: opening one resets some boards.
            with open_port(port, baud, timeout=READ_TIMEOUT) as line:
                return Client(line).hello(left)
        except InputError:  # a USB port goes and comes back
            time.sleep(_GREETING / 4)
    with prompt(port, baud) as board:
        try:
            board.exec("import uwbnode.board, uwbnode.node")
        except TransportExecError as error:
            raise CheckFailed(f"the firmware is copied, but does not start: {last_line(error)}") from error
    raise CheckFailed("the firmware is copied, but says no hello: reset the board and watch its console")
