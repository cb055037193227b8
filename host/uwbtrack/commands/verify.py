"""`uwbtrack verify`."""

from typing import Annotated

import typer

from uwbtrack import console
from uwbtrack.commands._options import LogsArgument, OptionalSiteOption, reads_logs, site_for
from uwbtrack.errors import InputError
from uwbtrack.formats import has_several_tags, read_records
from uwbtrack.reading.options import ReadOptions
from uwbtrack.reading.tags import one_tag
from uwbtrack.text.streams import total_size


@reads_logs
def verify(
    logs: LogsArgument,
    device: Annotated[
        str, typer.Option(metavar="PORT|emu", help="The controller's port, or emu for an emulated one.")
    ],
    reading: ReadOptions,
    site: OptionalSiteOption = None,
    baud: Annotated[int, typer.Option(help="Baud rate of the port; USB ignores it.")] = 115200,
) -> None:
    """Check that a controller gives this host's fixes, bit for bit. Exit code 1 if it does not.

    A controller tracks one tag, so for a log of several, pick one with --tag.

    Example: uwbtrack verify records.jsonl --site site.toml --device /dev/ttyACM0
    """
    from uwbcore.fingerprint import core_hash
    from uwbtrack.controller import DeviceEngine
    from uwbtrack.controller.verification import compare, report

    layout, size = site_for(site, logs, reading), total_size(logs)
    if has_several_tags(logs, reading, layout):
        raise InputError(
            "verify takes one tag, as a controller does, but the log has several; pick one with --tag"
        )
    with DeviceEngine(layout, device, baud, verifying=True) as controller:
        if controller.hello.core != core_hash():
            console.warn(f"the controller runs core {controller.hello.core} and this host {core_hash()}")
        with console.progress("Verifying", size) as advance:
            records = read_records(logs, reading, site=layout, on_progress=advance)
            result = compare(controller, layout, one_tag(records, "verify"))
        print(report(controller, result))
