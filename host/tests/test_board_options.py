"""What is asked of boards, checked before a port is opened."""

import codecs
from contextlib import suppress

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from uwbtrack.boards.alone import RadioOptions
from uwbtrack.boards.command_file import MAX_FILE, load_commands
from uwbtrack.boards.setups import BoardOptions, make_setups
from uwbtrack.cli import main
from uwbtrack.errors import InputError, InputWarning
from uwbtrack.ports import is_port
from uwbtrack.site import Anchor, Site

TABLES = """\
# Antennas, Büro 3
20 04 00 06 01 E4 60 02
    01 01
2F 00 00 08 HANDLE 01 02 01 07  // TX antenna
"""
COMMANDS = [bytes.fromhex("2004000601e460020101"), bytes.fromhex("2f000008ffffffff01020107")]
SITE = Site(tuple(Anchor(name, k, k * k) for k, name in enumerate(["0x0001", "a2", "0E15"])))


@pytest.fixture
def load(tmp_path):
    def load(content):
        (tmp_path / "tables").write_bytes(content.encode() if isinstance(content, str) else content)
        return load_commands(tmp_path / "tables")

    return load


@pytest.mark.parametrize(
    "content",
    [
        TABLES,
        codecs.BOM_UTF8 + TABLES.replace("\n", "\r\n\r\n").encode(),
        TABLES.encode("utf-16"),
        TABLES.lower().encode("cp1252"),
        "[0x20,0x04,0x00,0x06,\n 0x01, 0xE4, 0x60, 0x02, 0x01, 0x01],\n2f.00.00.08.01.00.00.80.01.02.01.07",
        "2004000601E460020101\n\t2F000008 44332211 01020107",
    ],
    ids=["plain", "windows", "utf-16", "code-page", "from-scripts", "dense"],
)
def test_a_command_file_as_people_write_it(load, content):
    assert load(content) == COMMANDS


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("\n20 04 00 02 01", "line 2: the header announces 2 bytes, but 1 follow"),
        ("20 04 00 01 01 02", "line 1: the header announces 1 bytes, but 2 follow"),
        ("20 04 00 01 1", "line 1: '1' is not bytes in hex"),
        ("01 00 05 20 00 00 01 00", "line 1: a command begins with a UCI header"),
        ("# nothing", "holds no command"),
        (" " * (MAX_FILE + 1), "larger than 1,000,000 bytes"),
    ],
    ids=["short", "long", "digit", "wrapped", "empty", "huge"],
)
def test_a_bad_command_is_named_with_its_line(load, content, cause):
    with pytest.raises(InputError, match=cause):
        load(content)


@settings(derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.lists(st.sampled_from(["20", "2F 00", "84", "00", "01", "00 01", "HANDLE", "\n", "\n ", "#", "é"])))
def test_any_command_file_gives_whole_commands_or_a_message(load, words):
    with suppress(InputError):
        for command in load(" ".join(words)):
            assert len(command) - 4 == (command[2] + 256 * command[3] if command[1] & 0x80 else command[3])


def test_the_sites_ids_are_the_addresses_and_each_vendor_has_its_baud_rate():
    setups = [make_setups(["COM3"], BoardOptions(board), SITE)[0] for board in ("qorvo", "nxp", "sr250")]
    assert [setup.port.baud for setup in setups] == [115_200, 3_000_000, 3_000_000]
    assert setups[0].plan.anchors == [0x0001, 0x00A2, 0x0E15]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("", "name from 1 to 64 serial ports"),
        ("a a", "named twice"),
        ("a --board acme", "unknown board 'acme'"),
        ("a --format xml", "unknown format 'xml'"),
        ("a --taps 32", "give --board too"),
        ("a --duration 0", "above 0"),
        ("a --baud 0", "not a baud rate"),
        ("a --board qorvo --send lec", "a UCI board takes --commands"),
        ("a b --board qorvo", "only one board can be the tag"),
        ("a=1 b=0x0001 --board qorvo", "the same address"),
        ("a=5 --board qorvo --anchors 1,2,3", "not among the anchors"),
        ("a --board qorvo --anchors 1,2,door", "'door' is not a board's short address"),
        ("a --board qorvo --anchors 0,1,2", "the tag's address and an anchor's too"),
        ("a --board qorvo --anchors " + ",".join(map(str, range(1, 18))), "the limit is 16"),
        ("a --board qorvo --anchors 5453,504F,3", "spells 'STOP'"),
        ("a --board qorvo --interval 100", "in seconds, for these anchors from 0.024 to 10"),
        ("a --board qorvo --interval nan", "in seconds"),
        ("a --board qorvo --channel 2", "5 or 9"),
        ("a --board qorvo --taps 256", "255 at most"),
        ("a --board qorvo --session -1", "32 bits"),
        ("a --board nxp --commands missing.txt", "missing.txt: No such file"),
    ],
)
def test_a_mistake_is_named(arguments, cause, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["record", *arguments.split(), "--out", "walk.uwb"]) == 2
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "port"),
    [
        ("/dev/ttyACM9", True),
        ("/dev/serial/by-id/x", True),
        ("com12", True),
        ("/dev/stdin", False),
        ("a", False),
    ],
)
def test_a_port_is_told_from_a_file_even_when_it_is_unplugged(name, port):
    assert is_port(name) is port


def test_a_controllers_radio_gets_its_vendors_baud_rate_and_its_commands(load, tmp_path):
    load(TABLES)
    board = BoardOptions("sr250", interval=0.25, channel=5, commands=tmp_path / "tables")
    assert RadioOptions(board, "1,tx=4,rx=5").settings(SITE) == {
        "radio": "sr250",
        "radio_port": "1,tx=4,rx=5,baudrate=3000000",
        "radio_interval": "250",
        "radio_channel": "5",
        "radio_commands": ",".join(command.hex() for command in COMMANDS),
    }


def test_a_controllers_radio_is_checked_before_it_is_stored():
    qorvo = BoardOptions("qorvo")
    with pytest.raises(InputError, match="'door' is not a board's short address"):
        RadioOptions(qorvo, "1").settings(Site((*SITE.anchors, Anchor("door", 5, 5))))
    with pytest.raises(InputError, match="--radio-port 1,tx=GP4: expected name=number"):
        RadioOptions(qorvo, "1,tx=GP4").settings(SITE)
    with pytest.warns(InputWarning, match="9600 baud cannot carry"):
        RadioOptions(qorvo, "1,baudrate=9600").settings(SITE)
