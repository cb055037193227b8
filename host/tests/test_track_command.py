"""`track` and `convert` as a shell runs them: files, pipes, full disks and exit codes."""

import csv
import io
import os
import pkgutil
import re
import resource
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from saved_files import SITE, as_csv, save, standing, walking

from uwbtrack import commands
from uwbtrack.cli import ORDER, main
from uwbtrack.formats.jsonl import format_record
from uwbtrack.site.file import site_toml
from uwbtrack.tracks.stopping import until_stopped

LOG = as_csv(standing())
INTERRUPTIBLE = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
TRACK = ("track", "--site", "site.toml")
each_command = pytest.mark.parametrize("command", [TRACK, ("convert",)], ids=["track", "convert"])


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save(tmp_path / "site.toml", site_toml(SITE))
    save(tmp_path / "log.csv", LOG)


@pytest.fixture
def run(capsys):
    return lambda *args: (main(args), *capsys.readouterr())


def start(*args, **options):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen([sys.executable, "-m", "uwbtrack", *args], encoding="utf-8", **pipes | options)


def files():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


def test_the_track_has_a_row_for_each_time(run):
    code, out, err = run(*TRACK, "log.csv")
    assert (code, err) == (0, "")
    assert out.startswith("t,x,y,vx,vy,sigma_x,sigma_y,rho,status,los_0x0001,los_Küche,los_A3,los_A4\n")
    rows = list(csv.DictReader(io.StringIO(out)))
    assert [float(row["t"]) for row in rows] == [k / 10 for k in range(30)]
    assert (float(rows[-1]["x"]), float(rows[-1]["y"])) == pytest.approx((3, 2), abs=0.05)
    assert rows[-1]["status"] == "tracking" and float(rows[-1]["los_A3"]) > 0.5

    assert run(*TRACK, "log.csv", "--out", "track.csv") == (0, "", "")
    assert Path("track.csv").read_bytes() == out.encode()


def test_converted_and_split_logs_give_the_same_track(run):
    expected = run(*TRACK, "log.csv")
    assert run("convert", "log.csv", "--out", "all.jsonl") == (0, "", "120 records\n")
    assert run(*TRACK, "all.jsonl") == expected
    for k, anchor in enumerate(SITE.anchors):
        save(Path(f"{k}.csv"), as_csv(record for record in standing() if record.anchor == anchor.id))
    assert run(*TRACK, "0.csv", "1.csv", "2.csv", "3.csv") == expected


def test_too_few_anchors_leave_the_position_empty_and_say_why(run):
    save(Path("log.csv"), as_csv(standing()[::4]))
    code, out, err = run(*TRACK, "log.csv")
    assert code == 0 and out.splitlines()[-1].startswith("2.9,,,,,,,,acquiring,")
    assert "no record came from the site's anchors Küche, A3, A4" in err and "never found" in err


def test_standard_input_is_tracked_as_it_arrives_in_any_locale(run):
    expected = run(*TRACK, "log.csv")[1].splitlines(keepends=True)
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    with start(*TRACK, "-", env=ascii_only) as process:
        print(LOG, end="", file=process.stdin, flush=True)
        assert [process.stdout.readline() for _ in expected[:-1]] == expected[:-1]
        assert process.communicate() == (expected[-1], "")
    assert process.returncode == 0


@pytest.mark.parametrize(("stop", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_stopped_stream_keeps_its_output_and_the_old_file(stop, code):
    save(Path("out.jsonl"), "old")
    with start("convert", "-", "--out", "out.jsonl", **INTERRUPTIBLE) as process:
        print(LOG + "3,A3,NaN", file=process.stdin, flush=True)
        assert "line 122" in process.stderr.readline()
        process.send_signal(stop)
        assert process.wait() == code
        (part,) = Path().glob("out.jsonl.*.part")
        assert part.name in process.stderr.read()
    assert part.read_text("utf-8").splitlines() == [format_record(record) for record in standing()]
    assert Path("out.jsonl").read_text() == "old"


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_stopped_stream_is_still_smoothed(run, stop):
    with start(*TRACK, "-", "--smooth", "--out", "track.csv", **INTERRUPTIBLE) as process:
        print(LOG + "3,A3,NaN", file=process.stdin, flush=True)
        assert any("line 122" in line for line in process.stderr)
        process.send_signal(stop)
        assert process.wait() == 0
    assert Path("track.csv").read_text("utf-8") == run(*TRACK, "log.csv", "--smooth")[1]


def test_a_stop_lets_the_work_on_a_record_end_and_a_second_one_does_not():
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        records = until_stopped(standing())
        next(records)
        signal.raise_signal(signal.SIGINT)
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
        assert list(records) == []
    finally:
        signal.signal(signal.SIGINT, usual)


def test_ctrl_c_on_a_stream_does_not_hide_why_it_has_no_track():
    with start(*TRACK, "-", **INTERRUPTIBLE) as process:
        print(as_csv(standing(rounds=100)[::4]), end="", file=process.stdin, flush=True)
        assert any(line.startswith("9.0,") for line in process.stdout)
        process.send_signal(signal.SIGINT)
        assert process.wait() == 130
        err = process.stderr.read()
    assert "no record came from the site's anchors Küche, A3, A4" in err and "never found" in err


@each_command
def test_a_closed_pipe_ends_quietly(command):
    reader, writer = os.pipe()
    os.close(reader)
    with start(*command, "log.csv", stdout=writer) as process:
        os.close(writer)
        assert (process.communicate()[1], process.returncode) == ("", 0)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
@each_command
def test_a_full_disk_is_named(run, command):
    assert run(*command, "log.csv", "--out", "/dev/full") == (
        2,
        "",
        "error: /dev/full: No space left on device\n",
    )
    with open("/dev/full", "w") as full, start(*command, "log.csv", stdout=full) as process:
        assert process.communicate()[1] == "error: standard output: No space left on device\n"
    assert process.returncode == 2


def test_a_write_that_fails_halfway_leaves_the_old_file():
    save(Path("out.jsonl"), "old")
    before = files()
    limit = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))}
    unwritten = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}  # the limit would cut those files too
    with start("convert", "log.csv", "--out", "out.jsonl", env=unwritten, **limit) as process:
        assert process.communicate()[1] == "error: out.jsonl: File too large\n"
    assert (process.returncode, files()) == (2, before)


@each_command
def test_strict_stops_and_leaves_the_old_file(run, command):
    save(Path("log.csv"), LOG + "3,A3,NaN\n")
    code, _, err = run(*command, "log.csv", "--out", "out")
    assert code == 0 and "warning: log.csv, line 122: range is NaN or infinite; 1 skipped" in err
    before = files()
    stopped = run(*command, "log.csv", "--out", "out", "--strict")
    assert stopped == (2, "", "error: log.csv, line 122: range is NaN or infinite\n") and files() == before


@pytest.mark.parametrize(
    ("args", "message"),
    [
        ("nothing.csv", "cannot read nothing.csv: No such file"),
        (".", "cannot read .: Is a directory"),
        ("site.toml", "site.toml: it is a site file"),
        ("- -", "standard input can be read only once"),
        ("log.csv --site log.csv", "log.csv: a site needs 3 to 16 anchors"),
        ("log.csv --out log.csv", "log.csv is also an input"),
        ("log.csv --out ./site.toml", "site.toml is also an input"),
        ("log.csv --out .", "is a folder"),
        ("log.csv --out new/track.csv", "there is no folder new"),
        ("log.csv --out track.csv --engine fast", "unknown engine 'fast'; choose from fixed"),
        ("log.csv --engine float --device emu", "a controller runs the fixed engine"),
        ("log.csv --board qorvo", "log.csv is not a serial port"),
        ("log.csv --smooth --view", "takes no --view or --speed"),
        ("log.csv --rate 0", "--rate is in rows a second and above 0"),
        ("log.csv --rate nan", "--rate is in rows a second and above 0"),
        ("log.csv --speed -1", "--speed is in times real time and above 0"),
        ("log.csv --view-port 70000", "--view-port is from 0 to 65535"),
        ("log.csv --out-format kml", "unknown track format 'kml'; choose from csv, jsonl, tum"),
        ("log.csv --columns range", "--columns takes FIELD=COLUMN pairs"),
    ],
)
def test_bad_input_exits_2_and_changes_nothing(run, args, message):
    before = files()
    code, out, err = run(*TRACK, *args.split())
    assert (code, out, files()) == (2, "", before) and message in err


def test_control_characters_in_a_name_do_not_reach_the_terminal(run):
    assert "cannot read \\x1b[2J" in run("convert", "\x1b[2J")[2]


@pytest.mark.parametrize(
    "command",
    ["", *(module.name for module in pkgutil.iter_modules(commands.__path__) if module.name[0] != "_")],
)
def test_every_help_has_an_example(run, command):
    code, out, _ = run(*command.split(), "--help")
    assert code == 0 and f"uwbtrack {command}" in out.partition("Example")[2]


def test_a_terminal_gets_progress_and_a_summary(run, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    code, out, err = run(*TRACK, "log.csv")
    assert code == 0 and len(out.splitlines()) == 31 and "\x1b" not in out
    assert "%" in err
    assert "30 rows: " in err


def test_the_summary_ends_with_what_was_learnt(run, monkeypatch):
    walk = walking(lambda t, anchor, metres: 5.0 if anchor == "A3" and t > 15 else metres + 0.5)
    save(Path("walk.csv"), as_csv(walk))
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    code, _, err = run(*TRACK, "walk.csv", "--out", "track.csv")
    line = r"  learnt: range offset (\S+) .* m, range scale (\S+) .*, frozen anchor A3 left out"
    offset, scale = map(float, re.fullmatch(line, err.splitlines()[-1]).groups())
    assert code == 0 and 5 * scale + offset == pytest.approx(5.5, abs=0.07)


def test_a_track_that_is_mostly_lost_is_warned_of(run):
    save(Path("doubled.csv"), as_csv(standing(), per_metre=2))
    code, _, err = run(*TRACK, "doubled.csv")
    assert code == 0 and "the tag was lost in" in err


def test_ranges_in_feet_are_warned_of(run):
    save(Path("feet.csv"), as_csv(walking(), per_metre=3.28))
    code, _, err = run(*TRACK, "feet.csv")
    assert code == 0 and re.search(r"all ranges are 22\d\.\d % too long", err)


def test_the_help_lists_the_commands_as_they_are_used(run):
    listed = re.findall(r"^\W (\w+)  ", run("--help")[1], re.MULTILINE)
    assert listed == [name for name in ORDER.split() if name in listed] and listed[0] == "demo"


def test_h_is_help(run):
    assert run("track", "-h") == run("track", "--help")


@pytest.mark.parametrize("option", ["--help", "--version"])
def test_help_to_a_full_disk_is_no_traceback(option):
    with open("/dev/full", "w") as full, start(option, stdout=full) as process:
        assert process.communicate()[1] == "error: standard output: No space left on device\n"
    assert process.returncode == 2


@pytest.mark.parametrize("descriptor", [1, 2])
def test_a_closed_standard_stream_is_not_needed(descriptor):
    with start("convert", "log.csv", "-o", "out.jsonl", preexec_fn=lambda: os.close(descriptor)) as process:
        process.communicate()
    assert process.returncode == 0 and Path("out.jsonl").read_bytes().count(b"\n") == 120


def test_a_summary_survives_a_locale_that_lacks_an_ids_letters():
    with start("analyze", "log.csv", env=os.environ | {"PYTHONIOENCODING": "ascii"}) as process:
        assert r"K\xfcche" in process.communicate()[0]
    assert process.returncode == 0


def test_a_report_is_written_though_nobody_reads_the_summary():
    with start("analyze", "log.csv", env=os.environ | {"PYTHONUNBUFFERED": "1"}) as process:
        process.stdout.close()
    assert process.returncode == 0 and "</html>" in Path("log.csv.report.html").read_text(encoding="utf-8")
