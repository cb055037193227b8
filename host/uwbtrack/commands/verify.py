"""`uwbtrack verify`."""

from typing import Annotated

import typer

from uwbtrack import console
from uwbtrack.commands._options import LogsArgument, SiteOption, reads_logs
from uwbtrack.formats import read_records
from uwbtrack.reading.options import ReadOptions
from uwbtrack.reading.streams import total_size
from uwbtrack.site.file import load_site


@reads_logs
def verify(
    logs: LogsArgument,
    site: SiteOption,
    device: Annotated[
        str, typer.Option(metavar="PORT|emu", help="The controller's port, or emu for an emulated one.")
    ],
    reading: ReadOptions,
    baud: Annotated[int, typer.Option(help="Baud rate of the port; USB ignores it.")] = 115200,
) -> None:
    """Check that a controller gives this host's fixes, bit for bit. Exit code 1 if it does not.

    Example: uwbtrack verify records.jsonl --site site.toml --device /dev/ttyACM0
    """
    from uwbcore.fingerprint import core_hash
    from uwbtrack.controller import DeviceEngine
    from uwbtrack.controller.verification import compare, report

    layout, size = load_site(site), total_size(logs)
    with DeviceEngine(layout, device, baud, verifying=True) as controller:
        if controller.hello.core != core_hash():
            console.warn(f"the controller runs core {controller.hello.core} and this host {core_hash()}")
        with console.progress("Verifying", size) as advance:
            result = compare(
                controller, layout, read_records(logs, reading, site=layout, on_progress=advance)
            )
        print(report(controller, result))
