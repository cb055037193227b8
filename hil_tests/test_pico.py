"""What only MicroPython's own rp2 port can show: USB, real UARTs, and a Pico's heap."""

from uwbtrack.controller import bundle, flashing
from uwbtrack.controller.engine import DEFAULT_BAUD, node_site


def test_the_firmware_boots_and_tracks_bit_for_bit(pico, case, tmp_path):
    with pico(tmp_path, bundle.build(bundle.Target("armv6m"), node_site(case.site))) as board:
        assert "Pico" in flashing.hello_after_boot(board.port, DEFAULT_BAUD).board
        assert case.run("verify", "--device", board.port) == 0
        assert board.log() == ""
