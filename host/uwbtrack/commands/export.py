"""`uwbtrack export`."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from uwbtrack import console
from uwbtrack.commands._options import SiteOption
from uwbtrack.errors import InputError
from uwbtrack.output import open_output


def export(
    site: SiteOption,
    out: Annotated[
        Path, typer.Option("--out", "-o", metavar="DIR", help="For uwbtrack.h, uwbtrack.c and example.c.")
    ],
) -> None:
    """Write the tracker and a site as a C99 library, with no heap, floats or dependencies.

    Example: uwbtrack export --site site.toml --out tracker
    """
    from uwbtrack.export import EXAMPLE, c_library, is_untouched
    from uwbtrack.site.file import load_site

    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file; --out needs a folder")
    files = c_library(load_site(site))
    for name in list(files):
        if (path := out / name).is_file() and not is_untouched(path.read_bytes()):
            if name != EXAMPLE:
                raise InputError(
                    f"{path} is not as uwbtrack export wrote it; remove it, or choose another folder"
                )
            console.say(f"{path} has been edited, so it is left as it is")
            del files[name]
    out.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        for name, text in files.items():
            stack.enter_context(open_output(out / name, [site])).write(text)
    console.say(f"wrote {', '.join(files)} in {out}; to try the library there:")
    console.say("  cc -std=c99 -O2 example.c uwbtrack.c -o example && ./example")
