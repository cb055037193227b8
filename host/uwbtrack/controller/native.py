"""Kernels as a native module of MicroPython, made with no compiler but llvmlite.

The file is what mpy-cross would write for a module of viper functions, but with our machine code as the body
of each. So MicroPython itself makes the function objects, and nothing has to be linked or relocated. The
format is that of .mpy 6.3, as MicroPython's py/persistentcode.c reads it.
"""

from collections.abc import Iterator
from functools import cache

from uwbcore.lowering.llvm import ATTRIBUTES, llvm_source, llvm_type
from uwbcore.lowering.tree import INT, Function
from uwbtrack.controller.machine_code import PROCESSORS, NoMachineCode, machine_code

VERSION = (6, 3)

# py/nativeglue.h: places in the table of the runtime's functions, and the types that two of them take.
_FROM_OBJECT, _TO_OBJECT, _CHECK_ARGUMENTS = 3, 4, 44
_INT, _POINTER = 2, 4
# py/bc0.h
_STORE_NAME, _MAKE_FUNCTION, _LOAD_NONE, _RETURN = 0x16, 0x32, 0x51, 0x63
# py/emitglue.h and py/persistentcode.h
_BYTECODE, _VIPER, _HAS_CHILDREN = 0, 2, 4
_FUNCTION_TABLE = 0
_SMALL_INT_BITS = 31


@cache
def kernel_code(kernel: Function, architecture: str) -> bytes:
    """The machine code of a kernel, as a function that MicroPython can call."""
    if architecture not in PROCESSORS:
        raise NoMachineCode(f"llvmlite has no compiler for {architecture}")
    processor = PROCESSORS[architecture]
    entry = "\n".join(_entry(kernel, "i64" if architecture == "x64" else "i32"))
    return machine_code(f"{entry}\n\n{llvm_source(kernel, processor.divides)}", processor)


def native_module(path: str, codes: dict[str, bytes], architecture: int) -> bytes:
    """The .mpy file of the module at `path`, from each `kernel_code` by its name."""
    texts = [path, "<module>", *codes]
    # The module's own code: no arguments, one word of stack, its name, then a definition for each function.
    body = bytes([0, 2, 1])
    for k in range(len(codes)):
        body += bytes([_MAKE_FUNCTION]) + _number(k) + bytes([_STORE_NAME]) + _number(2 + k)
    body += bytes([_LOAD_NONE, _RETURN])
    parts = [
        b"M" + bytes([VERSION[0], architecture << 2 | VERSION[1], _SMALL_INT_BITS]),
        _number(len(texts)) + _number(1),
        *(_number(len(text.encode()) << 1) + text.encode() + b"\0" for text in texts),
        bytes([_FUNCTION_TABLE]),  # the one constant object
        _number(len(body) << 3 | _HAS_CHILDREN | _BYTECODE) + body + _number(len(codes)),
    ]
    for code in codes.values():
        code += bytes(-len(code) % 4)  # an ESP32 copies it to its instruction memory word by word
        parts.append(_number(len(code) << 3 | _VIPER) + code + _number(0))
    return b"".join(parts)


def _number(value: int) -> bytes:
    """Seven bits in each byte, the highest first. All bytes but the last have their top bit set."""
    shifts = range(max(value.bit_length() - 1, 0) // 7 * 7, -1, -7)
    return bytes(value >> shift & 0x7F | (0x80 if shift else 0) for shift in shifts)


def _entry(kernel: Function, word: str) -> Iterator[str]:
    """What MicroPython calls. It turns objects into integers and addresses, and the result into an object."""

    def item(name: str, table: str, index: int) -> str:
        address = f"  %{name}.at = getelementptr ptr, ptr %{table}, i32 {index}"
        return f"{address}\n  %{name} = load ptr, ptr %{name}.at"

    count = len(kernel.parameters)
    yield f"define ptr @entry(ptr %self, {word} %count, {word} %keywords, ptr %objects) {ATTRIBUTES} {{"
    yield item("context", "self", 1)
    yield item("constants", "context", 3)
    yield item("runtime", "constants", 0)
    yield item("check", "runtime", _CHECK_ARGUMENTS)
    yield f"  call void %check({word} %count, {word} %keywords, i32 {count << 17 | count << 1})"
    yield item("from", "runtime", _FROM_OBJECT)
    for k, kind in enumerate(kernel.parameters.values()):
        yield item(f"object{k}", "objects", k)
        wanted = _INT if kind == INT else _POINTER
        yield f"  %argument{k} = call {llvm_type(kind)} %from(ptr %object{k}, {word} {wanted})"
    arguments = ", ".join(
        f"{llvm_type(kind)} %argument{k}" for k, kind in enumerate(kernel.parameters.values())
    )
    if kernel.returns:
        yield f"  %result = call i32 @{kernel.name}({arguments})"
        yield f"  %wide = {'sext' if word == 'i64' else 'bitcast'} i32 %result to {word}"
        yield item("to", "runtime", _TO_OBJECT)
        yield f"  %object = call ptr %to({word} %wide, {word} {_INT})"
    else:
        yield f"  call void @{kernel.name}({arguments})"
        yield item("object", "runtime", 0)  # None
    yield "  ret ptr %object\n}"
