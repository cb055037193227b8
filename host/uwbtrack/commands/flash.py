"""`uwbtrack flash`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from uwbtrack import console
from uwbtrack.boards.alone import RadioOptions
from uwbtrack.commands._board_options import sets_radio
from uwbtrack.commands._options import OptionalSiteOption
from uwbtrack.errors import InputError

if TYPE_CHECKING:
    from uwbcore.link_site import NodeSite
    from uwbtrack.controller.bundle import Target


@sets_radio
def flash(
    radio: RadioOptions | None,
    port: Annotated[str | None, typer.Argument(metavar="PORT", help="The board's serial port.")] = None,
    site: OptionalSiteOption = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the files here, for `mip`, and flash nothing.")
    ] = None,
    arch: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="With --out and no PORT: armv6m (RP2040, the default), armv7emsp (RP2350), "
            "xtensawin (ESP32-S3), rv32imc (ESP32-C3, RP2350 as RISC-V).",
        ),
    ] = None,
    link: Annotated[
        str | None, typer.Option(metavar="UART", help="Serve the link here too: 0,tx=0,rx=1,baudrate=921600.")
    ] = None,
    baud: Annotated[int, typer.Option(help="Baud rate of PORT; USB ignores it.")] = 115200,
    viper: Annotated[
        bool, typer.Option("--viper", metavar="", help="Install the slower viper core, not the compiled one.")
    ] = False,
) -> None:
    """Put the firmware and a site on a controller, and test it. With no PORT, list the likely ones.

    Example: uwbtrack flash /dev/ttyACM0 --site site.toml
    """
    from uwbcore.link_site import SITE_FILE
    from uwbtrack.controller import bundle, flashing
    from uwbtrack.controller.stored_site import to_store
    from uwbtrack.ports import open_port, port_hint

    if port is None and out is None:
        raise InputError(f"name the board's port. {port_hint()}")
    if arch and port:
        raise InputError("give PORT or --arch, not both: a board tells its own architecture")
    if arch and arch not in bundle.ARCHITECTURES.values():
        raise InputError(f"unknown --arch {arch!r}; choose from {', '.join(bundle.ARCHITECTURES.values())}")
    if out is not None and out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file; --out needs a folder")
    stored = _stored_site(site, link, radio)

    if out is not None:
        if port is not None:
            open_port(port, baud).close()  # says at once what is wrong with the port
        target = flashing.board_target(port, baud) if port else bundle.Target(arch or "armv6m")
        target = target._replace(viper=viper)
        before = (out / SITE_FILE).read_bytes() if (out / SITE_FILE).is_file() else b""
        bundle.write(bundle.build(target, to_store(stored, before, f"in {out}")), out)
        console.say(_core_of(target))
        console.say(
            f"wrote the firmware for {target}; to install it, and then test it with `uwbtrack verify`:"
        )
        console.say(f"  mpremote mip install --target . {out / 'package.json'} + reset")
    elif port is not None:
        hello, built_for, copied = flashing.flash(port, baud, stored, viper=viper)
        console.say(f"{hello.board} ({built_for}): {copied} file(s) copied" if built_for else hello.board)
        if built_for:
            console.say(_core_of(built_for))
        console.say("self-test passed: the controller's fixes equal the host's, bit for bit")
        anchors = f"a site of {hello.anchors} anchors" if hello.anchors else "no stored site"
        console.say(f"core {hello.core} is running, with {anchors} and {hello.free:,} bytes free")


def _core_of(target: "Target") -> str:
    from uwbtrack.controller.bundle import why_viper

    if reason := why_viper(target):
        return f"the core runs as viper, about four times slower than compiled, because {reason}"
    return "the core is compiled to machine code"


def _stored_site(path: Path | None, link: str | None, radio: RadioOptions | None) -> "NodeSite | None":
    from uwbcore.link_address import parse_address
    from uwbtrack.controller.engine import node_site
    from uwbtrack.site.file import load_site

    if path is None:
        if link or radio:
            raise InputError("--link, --radio and --radio-port are stored with the site; give --site too")
        return None
    site = load_site(path)
    settings = radio.settings(site, console.say) if radio else {}
    if link is not None:
        try:
            uart = parse_address(link)[0]
        except ValueError as error:
            raise InputError(f"--link {link}: {error}") from error
        if not uart.isdigit():
            raise InputError(f"--link {link}: begin with the UART's number, as in 0,tx=0,rx=1")
        if radio and parse_address(radio.port)[0] == uart:
            raise InputError(f"--link and --radio-port both name UART {uart}; give each its own")
        settings["link"] = link
    return node_site(site, **settings)
