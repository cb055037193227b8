"""The serial port that every scripted board sits behind, and a board that only prints."""

import os
import select
import threading
import time
import tty
from contextlib import suppress


class PtyBoard:
    """A thread behind a pty. `port` is a link to it that, like /dev/serial/by-id, survives a replug."""

    def __init__(self, port):
        self.port = str(port)
        self.heard = self.said = b""

    def __enter__(self):
        self.plug()
        return self

    def __exit__(self, *_):
        if os.path.lexists(self.port):
            self.unplug()

    def plug(self):
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        self._plugged = True
        self.power_on()
        os.symlink(os.ttyname(self._slave), self.port)
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def unplug(self):
        self._plugged = False
        self._thread.join()
        os.unlink(self.port)
        os.close(self._master)
        os.close(self._slave)

    def send(self, data):
        self.said += data
        while data and self._plugged:
            if select.select([], [self._master], [], 0.05)[1]:
                with suppress(BlockingIOError):
                    data = data[os.write(self._master, data) :]

    def _run(self):
        while self._plugged:
            if select.select([self._master], [], [], 0.003)[0]:
                data = os.read(self._master, 4096)
                self.heard += data
                self.receive(data)
            self.tick()

    def power_on(self):
        pass

    def receive(self, data):
        pass

    def tick(self):
        pass


class Printer(PtyBoard):
    """Once it has heard `command`, prints the pieces, one each `pace` seconds."""

    def __init__(self, port, pieces, command=b"\r", pace=0.005):
        super().__init__(port)
        self.pieces, self._command, self._pace = list(pieces), command, pace

    def power_on(self):
        self.heard = b""

    def tick(self):
        if self.pieces and self._command in self.heard:
            self.send(self.pieces[0])
            del self.pieces[0]
            time.sleep(self._pace)
