"""What is asked of boards, checked before a port is opened."""

import codecs
from contextlib import suppress

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scripted_boards import ANTENNA_FILE

from uwbtrack.boards.alone import RadioOptions
from uwbtrack.boards.command_file import MAX_FILE, load_commands, read_command_file
from uwbtrack.boards.setups import BoardOptions, make_setups
from uwbtrack.cli import main
from uwbtrack.errors import InputError, InputWarning
from uwbtrack.site import Anchor, Site

TABLES = """\
# Antennas, Büro 3
20 04 00 06 01 E4 60 02
    01 01
2F 00 00 08 HANDLE 01 02 01 07  // TX antenna
"""
COMMANDS = [bytes.fromhex("2004000601e460020101"), bytes.fromhex("2f000008ffffffff01020107")]
SITE = Site(tuple(Anchor(name, k, k * k) for k, name in enumerate(["0x0001", "a2", "0E15"])))
NXP_SITE = Site(SITE.anchors, radio="nxp")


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
        "import x\nA = [0x20, 4, 0, 6, 1, 0xE4, 96, 2, 1, 1]\nB = [0x2F,0,0,8] + SESSION_ID + [1, 2, 1, 7]",
        "uint8_t a[10] = {0x20, 0x04, 0x00, 0x06, /* one\n setting */ 0x01, 0xE4, 0x60, 2, 1, 1};\n"
        "2F 00 00 08 HANDLE\n  01 02 01 07",
        TABLES + "'''\nOLD = [0x20, 0x04, 0x00, 0x01, 0x00]\n'''\n/** 20 04 00 00 */",
        "20 04 00 06 01 E4 60 02 01 01\r\nRANGING: list[int] = bytes([0x01, 0x02, 0x01, 0x07])\r\n",
    ],
    ids=[
        "plain",
        "windows",
        "utf-16",
        "code-page",
        "from-scripts",
        "dense",
        "python",
        "c",
        "disabled",
        "mixed",
    ],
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
        ("x = 1\nA = [0x20, 0x04, 0x00, 0x02,\n 0x01]", "line 2: the header announces 2 bytes, but 1 follow"),
        ("RESET = [0x20, 0x00, 0x00, 0x01, 0x00]", "NXP's demos import those from a file for each board"),
    ],
    ids=["short", "long", "digit", "wrapped", "empty", "huge", "short-list", "demo"],
)
def test_a_bad_command_is_named_with_its_line(load, content, cause):
    with pytest.raises(InputError, match=cause):
        load(content)


def test_of_a_vendors_script_only_the_set_up_is_sent_and_the_rest_is_named(tmp_path):
    path = tmp_path / "demo.py"
    path.write_text(
        ANTENNA_FILE
        + "START = [0x22, 0x00, 0x00, 0x04, 0x01, 0x00, 0x00, 0x80]\n"
        + "CONFIGURE = [0x21, 0x03, 0x00, 0x09, 0x01, 0x00, 0x00, 0x80, 0x01, 0x06, 0x02, 0xAA, 0xAA]\n"
        + "BURN = [0x2A, 0x01, 0x00, 0x01, 0x01]\n"
        + "DELAY = [0x2F, 0x21, 0x00, 0x02, channel[0], 0x01]\n"
    )
    with pytest.warns(InputWarning, match="line 21: DELAY is left out, as it is not a plain list of bytes"):
        commands, notes = read_command_file(path)
    assert [command[:4].hex() for command in commands] == ["20040027", "2f00000f"]
    assert commands[1][4:].hex(" ") == "ff ff ff ff 02 02 02 01 01 03 04 01 02 01 02"
    assert [note.split(": ")[1] for note in notes] == [
        "DEFINE_ANTENNAS is sent",
        "RADAR_ANTENNAS is left out, as it is for radar",
        "RANGING_ANTENNAS is sent",
        "START is left out, as uwbtrack makes its own session",
        "CONFIGURE is left out, as uwbtrack makes its own session",
        "BURN is left out, as it is no known set-up command; to send it, write it in hex",
    ]


WORDS = ["20", "2F 00", "84", "00", "01", "00 01", "HANDLE", "\n", "\n ", "#", "é"]
WORDS += ["\nA = [", "0x20, 4, 0,", "0x2F, 0, 0,", "0,", "1,", "3, 1,", "]"]


@pytest.mark.filterwarnings("ignore:.*is left out")
@settings(derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.lists(st.sampled_from(WORDS)))
def test_any_command_file_gives_whole_commands_or_a_message(load, words):
    with suppress(InputError):
        for command in load(" ".join(words)):
            assert len(command) - 4 == (command[2] + 256 * command[3] if command[1] & 0x80 else command[3])


@pytest.mark.filterwarnings("ignore::uwbtrack.errors.InputWarning")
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
        ("a --board nxp --anchors 1,2,3,4,5,6,7,8,9", "ranges with 8 at most; choose them with --anchors"),
        ("a --board qorvo --antenna 1", "number of an NXP board's antenna"),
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


def test_a_controllers_radio_gets_its_vendors_baud_rate_and_its_commands(load, tmp_path):
    load(TABLES)
    board = BoardOptions("sr250", interval=0.25, channel=5, commands=tmp_path / "tables")
    assert RadioOptions(board, "1,tx=4,rx=5").settings(NXP_SITE) == {
        "radio": "sr250",
        "radio_port": "1,tx=4,rx=5,baudrate=3000000",
        "radio_interval": "250",
        "radio_channel": "5",
        "radio_commands": ",".join(command.hex() for command in COMMANDS),
    }


def test_an_interval_for_a_radio_needs_the_radio(capsys):
    assert main(["flash", "--radio-interval", "0.1"]) == 2
    assert "the other --radio options need them" in capsys.readouterr().err


def test_a_controllers_radio_is_checked_before_it_is_stored():
    qorvo = BoardOptions("qorvo")
    with pytest.raises(InputError, match=r"in the site, 'door' is not a board's short address.*as its id"):
        RadioOptions(qorvo, "1").settings(Site((*SITE.anchors, Anchor("door", 5, 5))))
    with pytest.raises(InputError, match="--radio-port 1,tx=GP4: expected name=number"):
        RadioOptions(qorvo, "1,tx=GP4").settings(SITE)
    with pytest.warns(InputWarning, match="9600 baud cannot carry"):
        RadioOptions(BoardOptions("qorvo", interval=0.1), "1,baudrate=9600").settings(SITE)


@pytest.mark.parametrize(("anchors", "interval"), [(3, "100"), (4, "150"), (8, "250")])
def test_a_controllers_qorvo_board_gets_an_interval_that_its_uart_carries(anchors, interval):
    site, said = Site(tuple(Anchor(str(k), k, k * k) for k in range(1, anchors + 1))), []
    assert RadioOptions(BoardOptions("qorvo"), "1").settings(site, said.append)["radio_interval"] == interval
    assert ("UART at 115200 baud cannot carry" in said[0]) is (anchors > 3)
    assert "UART is off until `UART 1` and `SAVE`" in said[-1]


def test_a_controllers_nxp_board_receives_on_one_antenna_where_the_bridge_needs_that(tmp_path):
    (tmp_path / "board.py").write_text(ANTENNA_FILE)
    radio = RadioOptions(BoardOptions("sr250", commands=tmp_path / "board.py"), "1")
    assert "radio_antenna" not in radio.settings(NXP_SITE)
    assert radio.settings(Site((*SITE.anchors, Anchor("4", 5, 5)), radio="nxp"))["radio_antenna"] == "2"
