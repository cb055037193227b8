"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

SiteOption = Annotated[Path, typer.Option("--site", metavar="FILE", help="The site file (TOML).")]
OptionalSiteOption = Annotated[
    Path | None, typer.Option("--site", metavar="FILE", help="The site file (TOML).")
]
OutOption = Annotated[
    Path | None, typer.Option("--out", "-o", metavar="FILE", help="Write here, not to standard output.")
]
