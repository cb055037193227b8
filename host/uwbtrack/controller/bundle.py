"""The files that turn a MicroPython board into a controller."""

import json
import re
import subprocess
from collections.abc import Iterator
from functools import cache
from importlib import metadata, resources
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from uwbcore.fingerprint import core_hash
from uwbcore.link_site import SITE_FILE, NodeSite, site_file
from uwbcore.lowering.modules import Parted, part
from uwbcore.lowering.tree import Function
from uwbcore.lowering.viper import viper_source
from uwbtrack.controller import native
from uwbtrack.controller.machine_code import NoMachineCode
from uwbtrack.errors import InputError

Bundle = dict[str, bytes]  # contents by path on the board

PACKAGES = ("uwbcore", "uwbnode")
BOOT_FILE = "main.py"
BOOT_MARK = b"# Written by `uwbtrack flash`.\n"

# By their numbers in `sys.implementation._mpy`.
ARCHITECTURES = {
    2: "x64",
    4: "armv6m",
    5: "armv7m",
    6: "armv7em",
    7: "armv7emsp",
    8: "armv7emdp",
    10: "xtensawin",
    11: "rv32imc",
}

_CPYTHON_ONLY = (
    "uwbcore/fingerprint.py",
    "uwbcore/lowering/",
    "uwbcore/uci/adapters.py",
    "uwbcore/viper.py",
    "uwbnode/compiled.py",
    "uwbnode/linux.py",
    "uwbnode/system.py",
)
_OLDEST_MPY = (6, 3)
_OLDEST_MICROPYTHON = "1.23"
_SOUND_MPY_CROSS = (1, 29)  # 1.25 to 1.28 turn some viper into wrong machine code, without a word


class Target(NamedTuple):
    """What a board can import: machine code for `architecture` in .mpy files of `version`.

    With `viper`, the kernels are left to MicroPython's own compiler even where ours could do better.
    """

    architecture: str
    version: tuple[int, int] = _OLDEST_MPY
    viper: bool = False

    @classmethod
    def of(cls, mpy: int) -> "Target":
        """From a board's `sys.implementation._mpy`."""
        version, architecture = (mpy & 0xFF, mpy >> 8 & 3), mpy >> 10 & 0xF
        if version < _OLDEST_MPY:
            raise InputError(f"the board's MicroPython is too old: install {_OLDEST_MICROPYTHON} or later")
        if architecture not in ARCHITECTURES:
            raise InputError(
                "the board's MicroPython cannot run the core's machine code: "
                f"it needs a build with native code for one of {', '.join(ARCHITECTURES.values())}"
            )
        return cls(ARCHITECTURES[architecture], version)

    def __str__(self) -> str:
        return f"{self.architecture}, .mpy {self.version[0]}.{self.version[1]}"


def sources() -> Iterator[tuple[str, Path]]:
    """Each module that a board runs: its path there, and its source here."""
    for package in PACKAGES:
        folder = Path(str(resources.files(package)))
        for source in sorted(folder.rglob("*.py")):
            name = source.relative_to(folder.parent).as_posix()
            if not name.startswith(_CPYTHON_ONLY):
                yield name, source


def compile_module(name: str, source: Path, target: Target) -> bytes:
    """The .mpy file of one module that has no kernel."""
    return compile_text(name, source.read_text(encoding="utf-8"), target)


@cache
def compile_text(name: str, text: str, target: Target) -> bytes:
    """The .mpy file of the module whose path on the board is `name`."""
    import mpy_cross

    with TemporaryDirectory() as folder:
        source, output = Path(folder) / "module.py", Path(folder) / "module.mpy"
        source.write_text(text, encoding="utf-8")
        options = [f"-march={target.architecture}", "-O3", "-s", name, "-o", str(output)]
        compiler = mpy_cross.run(*options, str(source), stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        complaint = compiler.communicate()[0].decode(errors="replace").strip()
        if compiler.returncode:
            raise InputError(f"mpy-cross cannot compile {name} for {target.architecture}: {complaint}")
        code = output.read_bytes()
    installed = metadata.version("mpy-cross")
    major, minor, has_machine_code = code[1], code[2] & 3, code[2] >> 2
    if major != target.version[0] or (has_machine_code and minor != target.version[1]):
        raise InputError(
            f"the board needs {target}, which the installed mpy-cross does not write: "
            "install the release of mpy-cross that matches the board's MicroPython"
        )
    if has_machine_code and tuple(map(int, re.findall(r"\d+", installed)[:2])) < _SOUND_MPY_CROSS:
        raise InputError(
            f"mpy-cross {installed} may write wrong machine code: run `pip install --upgrade mpy-cross`"
        )
    return code


def why_viper(target: Target) -> str | None:
    """Why the kernels run as viper on this target, or None if they are compiled."""
    if target.viper:
        return "that was asked for"
    if target.version != native.VERSION:
        return f"compiled code is made for .mpy {native.VERSION[0]}.{native.VERSION[1]} only"
    try:
        for kernel in chain(*_parted().kernels.values()):
            native.kernel_code(kernel, target.architecture)
    except NoMachineCode as error:
        return str(error)
    return None


def kernel_module(name: str, kernels: list[Function], target: Target) -> bytes:
    """The .mpy file of a module that holds these kernels, each under its `name`."""
    if why_viper(target):
        return compile_text(name, viper_source(kernels, target.architecture), target)
    number = next(number for number, each in ARCHITECTURES.items() if each == target.architecture)
    codes = {kernel.name: native.kernel_code(kernel, target.architecture) for kernel in kernels}
    return native.native_module(name, codes, number)


def modules(target: Target) -> Bundle:
    """The .mpy file of each module, with the kernels in modules of their own."""
    files = {}
    for name, content in (_parted().python | _parted().kernels).items():
        path = name.replace(".", "/")
        if isinstance(content, str):
            files[f"{path}.mpy"] = compile_text(f"{path}.py", content, target)
        else:
            files[f"{path}.mpy"] = kernel_module(f"{path}.py", content, target)
    return files


@cache
def _parted() -> Parted:
    return part({name[:-3].replace("/", "."): path.read_text("utf-8") for name, path in sources()})


def build(target: Target, site: NodeSite | None = None) -> Bundle:
    """The compiled modules, the site if there is one, and last the file that starts them."""
    bundle = modules(target)
    if site is not None:
        bundle[SITE_FILE] = site_file(site)
    bundle[BOOT_FILE] = BOOT_MARK + f'from uwbnode.board import main\n\nmain("{core_hash()}")\n'.encode()
    return bundle


def write(bundle: Bundle, folder: Path) -> None:
    """Lay the bundle out in `folder`, with a package.json for `mpremote mip install`."""
    boot, index = folder / BOOT_FILE, folder / "package.json"
    ours = boot.is_file() and boot.read_bytes().startswith(BOOT_MARK)
    if not ours and (boot.exists() or index.exists()):
        raise InputError(f"{folder} holds a main.py or package.json of its own; choose another folder")
    package = {"version": metadata.version("uwbtrack"), "urls": [[name, name] for name in bundle]}
    for name, content in bundle.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    index.write_text(json.dumps(package, indent=1) + "\n", encoding="utf-8")
