"""`uwbtrack` as a process of its own, which a test can watch, interrupt and kill."""

import signal
import subprocess
import sys
import tempfile
from pathlib import Path

from waiting import wait_for

from uwbtrack.formats import read_records
from uwbtrack.formats.recording_file import Kind
from uwbtrack.reading.problems import Problems


class Running:
    """Leaving the context kills the process, if it still runs."""

    def __init__(self, *arguments, **options):
        self._messages = tempfile.NamedTemporaryFile()  # noqa: SIM115  (closed on leaving)
        options = {"stdin": subprocess.DEVNULL, "stderr": self._messages} | options
        self.process = subprocess.Popen([sys.executable, "-m", "uwbtrack", *map(str, arguments)], **options)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with self.process, self._messages:
            self.process.kill()
            self.process.wait()
            assert "Traceback" not in self.said

    @property
    def said(self):
        """Standard error so far; after the context, all of it."""
        if not self._messages.closed:
            self._said = Path(self._messages.name).read_text()
        return self._said

    def until(self, condition):
        """Wait for `condition`, or for a message that holds this text."""
        holds = condition if callable(condition) else lambda: condition in self.said
        wait_for(lambda: holds() or self.process.poll() is not None)
        assert holds(), self.said

    def end(self, how=signal.SIGINT):
        """The exit code after this signal; with None, when the process ends by itself."""
        if how:
            self.process.send_signal(how)
        return self.process.wait(60)


def received(recording, port=0):
    """The bytes that a recording holds from one port."""
    lines = [line.split() for line in recording.read_text().splitlines()] if recording.exists() else []
    return bytes.fromhex("".join(line[3] for line in lines if line[1:3] == [str(port), Kind.RECEIVED]))


def records(recording):
    """A recording's records, whatever else it holds."""
    return list(read_records(recording, problems=Problems()))
