"""What the tests put round a controller: cases, the command line, and a wire that can fail."""

import os
import select
import threading
import tty
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from uwbtrack import cli, sim
from uwbtrack.controller import flashing
from uwbtrack.controller.engine import DEFAULT_BAUD
from uwbtrack.formats import read_records
from uwbtrack.formats.jsonl import write_records
from uwbtrack.ports import open_port
from uwbtrack.site.file import load_site, site_toml

FLAG = b"\x7e"
FRAME_START = FLAG + b"\x7d\x21"  # and the version


def run(*arguments):
    """The exit code of `uwbtrack` with these arguments."""
    return cli.main([str(argument) for argument in arguments])


class Case(NamedTuple):
    """A folder with site.toml and records.jsonl."""

    folder: Path

    @classmethod
    def simulated(cls, folder, scenario, records=None):
        simulation = sim.simulate(sim.scenario(scenario, 1), 1)
        case = cls(folder)
        case.site_file.write_text(site_toml(simulation.site), encoding="utf-8")
        with case.records_file.open("w", encoding="utf-8") as stream:
            write_records(stream, islice(simulation.records, records))
        return case

    @property
    def site_file(self):
        return self.folder / "site.toml"

    @property
    def records_file(self):
        return self.folder / "records.jsonl"

    @property
    def site(self):
        return load_site(self.site_file)

    @property
    def records(self):
        return list(read_records(self.records_file, site=self.site))

    def run(self, command, *options):
        return run(command, self.records_file, "--site", self.site_file, *options)


class RealBoard(NamedTuple):
    """The counterpart of EmulatedBoard."""

    port: str

    def reset(self):
        flashing.board_target(self.port, DEFAULT_BAUD)
        flashing.hello_after_boot(self.port, DEFAULT_BAUD)


@contextmanager
def null_modem():
    """Two serial ports, each of which receives what is sent to the other."""
    (one, one_end), (other, other_end) = os.openpty(), os.openpty()
    closed = threading.Event()

    def relay():
        while not closed.is_set():
            for source in select.select([one, other], [], [], 0.05)[0]:
                os.write(other if source == one else one, os.read(source, 4096))

    for end in (one_end, other_end):
        tty.setraw(end)
    thread = threading.Thread(target=relay, daemon=True)
    thread.start()
    try:
        yield os.ttyname(one_end), os.ttyname(other_end)
    finally:
        closed.set()
        thread.join()
        for descriptor in (one, one_end, other, other_end):
            os.close(descriptor)


class Wire:
    """Stands between a host and a board. The host opens `port`.

    Args:
        to_board, to_host: Give the bytes that arrive for those that were sent.
        mishap: "reset", "unplug" or "cut" (the port stays, but nothing passes), once `due` says so.
        due: Is given all bytes that the host has sent.
    """

    def __init__(self, board, to_board=bytes, to_host=bytes, mishap=None, due=lambda sent: False):
        self._board, self._to_board, self._to_host = board, to_board, to_host
        self._mishap, self._due = mishap, due
        self._pty, self._host_end = os.openpty()
        tty.setraw(self._host_end)
        self.port = os.ttyname(self._host_end)
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._closed.set()
        self._thread.join()
        os.close(self._host_end)

    def _run(self):
        try:
            self._relay(self._due)
            if self._mishap == "reset" and not self._closed.is_set():
                self._board.reset()
                self._relay(lambda sent: False)
            elif self._mishap == "cut":
                self._closed.wait()
        finally:
            os.close(self._pty)

    def _relay(self, due):
        sent = b""
        with open_port(self._board.port, timeout=0) as line:
            while not self._closed.is_set():
                readable = select.select([self._pty, line], [], [], 0.05)[0]
                if line in readable:
                    os.write(self._pty, self._to_host(line.read(4096)))
                if self._pty in readable:
                    data = os.read(self._pty, 4096)
                    sent += data
                    if due(sent):
                        line.write(data[: len(data) // 2])
                        return
                    line.write(self._to_board(data))
