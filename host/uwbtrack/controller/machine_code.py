"""From LLVM's language to machine code that runs at any address, through llvmlite, which numba brings."""

import hashlib
import os
from contextlib import suppress
from typing import NamedTuple

import llvmlite

from uwbtrack.cache import cache_folder


class NoMachineCode(Exception):
    """There is no compiler for this processor here. The message says why."""


class Processor(NamedTuple):
    """A processor as LLVM names it."""

    triple: str
    cpu: str
    features: str = ""
    divides: bool = True


_ARMV7M = Processor("thumbv7m-none-eabi", "cortex-m3", "+strict-align")  # the later ones add nothing of use
# By the names of mpy-cross.
PROCESSORS = {
    "x64": Processor("x86_64-unknown-linux-gnu", "x86-64", "-sse,-sse2"),
    "armv6m": Processor("thumbv6m-none-eabi", "cortex-m0plus", "+strict-align", divides=False),
    "armv7m": _ARMV7M,
    "armv7em": _ARMV7M,
    "armv7emsp": _ARMV7M,
    "armv7emdp": _ARMV7M,
    "rv32imc": Processor("riscv32-unknown-elf", "generic-rv32", "+m,+c,-relax"),
}

_SPEED = 2  # LLVM's level of optimisation
_INLINING = 30  # LLVM's threshold; its default of 225 gives a quarter more code for 4 % more speed


def machine_code(source: str, processor: Processor) -> bytes:
    """The code of a module of LLVM, which begins with that of its first function.

    Raises:
        NoMachineCode: If llvmlite cannot make it.
    """
    key = repr((llvmlite.__version__, processor, _SPEED, _INLINING, source))
    path = cache_folder() / "boards" / hashlib.sha256(key.encode()).hexdigest()[:16]
    with suppress(OSError):
        kept = path.read_bytes()
        if kept[:32] == hashlib.sha256(kept[32:]).digest():
            return kept[32:]
    try:
        code = _text(object_file(source, processor))
    except (RuntimeError, AttributeError) as error:  # a build without this processor, or an old one
        cause = str(error).strip().splitlines()[0]
        raise NoMachineCode(
            f"llvmlite {llvmlite.__version__} cannot compile for {processor.cpu}: {cause}"
        ) from error
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}")
        draft.write_bytes(hashlib.sha256(code).digest() + code)
        draft.replace(path)
    return code


def object_file(source: str, processor: Processor) -> bytes:
    """A module of LLVM, optimised, as an ELF file."""
    import llvmlite.binding as llvm

    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    machine = llvm.Target.from_triple(processor.triple).create_target_machine(
        processor.cpu, processor.features, _SPEED, reloc="static", codemodel="small"
    )
    module = llvm.parse_assembly(f'target datalayout = "{machine.target_data}"\n{source}')
    module.triple = processor.triple
    module.verify()
    tuning = llvm.create_pipeline_tuning_options(_SPEED)
    tuning.loop_vectorization = tuning.slp_vectorization = tuning.loop_unrolling = False
    tuning.inlining_threshold = _INLINING
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    return bytes(machine.emit_object(module))


def _text(elf: bytes) -> bytes:
    """The code of an object file that needs no linker."""
    import llvmlite.binding as llvm

    sections = {
        each.name(): each.data() for each in llvm.ObjectFileRef.from_data(elf).sections() if each.size()
    }
    if sections.keys() & {b".rel.text", b".rela.text"}:
        raise RuntimeError("its code refers to something outside itself")
    return bytes(sections[b".text"])
