"""A native module's machine code on a processor that Unicorn emulates, with no MicroPython round it.

The runtime's functions are stand-ins that return their first argument, so an object is its own value.
"""

import struct

import unicorn
from unicorn import arm_const as arm
from unicorn import riscv_const as riscv

from uwbtrack.controller.native import kernel_code

_SIZE = 1 << 20
_END, _STAND_IN, _FUNCTION, _ARGUMENTS, _CODE, _BUFFERS = 0x10, 0x20, 0x100, 0x800, 0x1010, 0x20000


class BareCpu:
    """Calls `kernel`. The buffers stay in the processor's memory, where `put` and `get` reach them."""

    def __init__(self, kernel, architecture):
        self._thumb = architecture.startswith("arm")
        if self._thumb:
            self._cpu = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB)
            model = arm.UC_CPU_ARM_CORTEX_M0 if architecture == "armv6m" else arm.UC_CPU_ARM_CORTEX_M3
            self._cpu.ctl_set_cpu_model(model)
            self._registers = [getattr(arm, f"UC_ARM_REG_{n}") for n in ("R0", "R1", "R2", "R3", "SP", "LR")]
        else:
            self._cpu = unicorn.Uc(unicorn.UC_ARCH_RISCV, unicorn.UC_MODE_RISCV32)
            self._registers = [
                getattr(riscv, f"UC_RISCV_REG_{n}") for n in ("A0", "A1", "A2", "A3", "SP", "RA")
            ]
        self._cpu.mem_map(0, _SIZE)
        self._cpu.mem_write(_CODE, kernel_code(kernel, architecture))
        self._cpu.mem_write(_STAND_IN, b"\x70\x47" if self._thumb else b"\x82\x80")  # return
        # A function leads to its context, that to its constants, and the first of those to the runtime.
        self._words(_FUNCTION, 0, 0x200)
        self._words(0x200, 0, 0, 0, 0x300)
        self._words(0x300, 0x400)
        self._words(0x400, *[_STAND_IN | self._thumb] * 50)
        self._free = _BUFFERS

    def put(self, buffer, address=None):
        """Copy a buffer in, and return its address."""
        if address is None:
            address, self._free = self._free, self._free + len(bytes(buffer)) // 16 * 16 + 16
        self._cpu.mem_write(address, bytes(buffer))
        return address

    def get(self, buffer, address):
        memoryview(buffer).cast("B")[:] = self._cpu.mem_read(address, len(bytes(buffer)))

    def call(self, *arguments):
        self._words(_ARGUMENTS, *arguments)
        values = _FUNCTION, len(arguments), 0, _ARGUMENTS, _SIZE, _END | self._thumb
        for register, value in zip(self._registers, values, strict=True):
            self._cpu.reg_write(register, value)
        self._cpu.emu_start(_CODE | self._thumb, _END)
        return (self._cpu.reg_read(self._registers[0]) + (1 << 31)) % (1 << 32) - (1 << 31)

    def _words(self, address, *words):
        self._cpu.mem_write(address, struct.pack(f"<{len(words)}i", *words))
