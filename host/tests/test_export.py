"""`uwbtrack export`. shared/tests/test_runtimes.py compares the library's bits with the other runtimes'."""

import ctypes
import shutil
import subprocess
from dataclasses import replace

import pytest

from uwbtrack import cli
from uwbtrack.export import FILES
from uwbtrack.site import Anchor, Site
from uwbtrack.site.file import site_toml

STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Wshadow", "-Wcast-qual", "-Werror"]
IDS = ['a"b\\', "K\u00fcche 1", "??/", "*/"]
# Map coordinates, whose millimetres do not fit 32 bits.
CORNERS = [(600_000 + x, -5_000_000 + y) for x, y in ((0, 0), (9, 0), (9, 7), (0, 7))]
SITE = Site(tuple(Anchor(name, x, y, 2.0) for name, (x, y) in zip(IDS, CORNERS, strict=True)), height=1.0)


def export(folder, site=SITE):
    (folder / "site.toml").write_text(site_toml(site), encoding="utf-8")
    return cli.main(["export", "--site", str(folder / "site.toml"), "--out", str(folder / "out")])


@pytest.fixture(scope="module")
def library(tmp_path_factory, missing):
    if not shutil.which("cc"):
        missing("no C compiler")
    folder = tmp_path_factory.mktemp("export")
    assert export(folder) == 0
    subprocess.run(["cc", *STRICT, "-fPIC", "-c", "uwbtrack.c"], cwd=folder / "out", check=True)
    return folder / "out"


def test_the_example_tracks_in_the_sites_coordinates(library):
    subprocess.run(["cc", *STRICT, "example.c", "uwbtrack.o", "-o", "example"], cwd=library, check=True)
    rows = [line.split(",") for line in subprocess.check_output([library / "example"]).decode().splitlines()]
    assert [row[1] for row in rows[-4:]] == IDS
    x, y, status = rows[-1][2:]
    assert CORNERS[0][0] < int(x) / 1000 < CORNERS[2][0]
    assert CORNERS[0][1] < int(y) / 1000 < CORNERS[2][1]
    assert status == "tracking"


@pytest.mark.parametrize(
    "fields",
    [".anchor = 4", ".anchor = -1", ".tap_count = 64", ".taps = taps, .tap_count = 2000", ".has_range = 0"],
)
def test_a_record_out_of_range_is_refused_and_changes_nothing(fields, library, tmp_path):
    (tmp_path / "try.c").write_text(f"""#include <string.h>
#include "uwbtrack.h"
static uwbtrack_tracker tracker, before;
static int16_t taps[64];
int refused(void) {{
    uwbtrack_record good = {{.has_range = 1, .step_um = 300183}};
    uwbtrack_record bad = {{.has_range = 1, .step_um = 300183, {fields}}};
    uwbtrack_init(&tracker);
    if (!uwbtrack_update(&tracker, &good)) return 0;
    before = tracker;
    return !uwbtrack_update(&tracker, &bad) && !memcmp(&before, &tracker, sizeof before);
}}""")
    build = ["cc", "-w", "-shared", "-fPIC", f"-I{library}", "try.c", library / "uwbtrack.o", "-o", "try.so"]
    subprocess.run(build, cwd=tmp_path, check=True)
    assert ctypes.CDLL(str(tmp_path / "try.so")).refused() == 1


@pytest.mark.slow
def test_on_a_cortex_m4_it_needs_no_library_and_no_static_memory(library, missing):
    if not shutil.which("arm-none-eabi-gcc"):
        missing("no arm-none-eabi-gcc")
    options = [
        *STRICT,
        "-mcpu=cortex-m4",
        "-mthumb",
        "-O2",
        "-ffreestanding",
        "-c",
        "uwbtrack.c",
        "-o",
        "m4.o",
    ]
    subprocess.run(["arm-none-eabi-gcc", *options], cwd=library, check=True)
    symbols = subprocess.check_output(["arm-none-eabi-nm", "-P", "m4.o"], cwd=library, text=True)
    assert {line.split()[1].upper() for line in symbols.splitlines()} == {"T", "R"}


def test_exporting_again_replaces_only_what_is_untouched(tmp_path, capsys):
    assert export(tmp_path) == 0
    header, source, example = (tmp_path / "out" / name for name in FILES)
    first = source.read_text()
    header.write_bytes(header.read_bytes().replace(b"\n", b"\r\n"))  # as git may
    example.write_text(mine := example.read_text().replace("puts(", "my_puts("))
    assert export(tmp_path, replace(SITE, accel=5.0)) == 0
    assert source.read_text() != first
    assert example.read_text() == mine
    source.write_text("int mine;\n")
    assert export(tmp_path) == 2
    assert source.read_text() == "int mine;\n"
    assert "uwbtrack.c is not as uwbtrack export wrote it" in capsys.readouterr().err
