# MicroPython for QEMU's mps2-an386 board. hil_tests/qemu.py fetches the sources and runs
#   make CPU=cortex-m0plus|cortex-m4 MICROPYTHON=<source folder> BUILD=<output folder>
CROSS_COMPILE = arm-none-eabi-
.DEFAULT_GOAL = $(BUILD)/firmware.elf
include $(MICROPYTHON)/py/mkenv.mk
include $(TOP)/py/py.mk

ARCH = -mthumb -mcpu=$(CPU) $(if $(filter cortex-m4,$(CPU)),-mfpu=fpv4-sp-d16 -mfloat-abi=hard)
CFLAGS += -I. -I$(TOP) -I$(BUILD) -std=gnu99 -Wall -Os -DNDEBUG $(ARCH) -ffunction-sections -fdata-sections
CFLAGS += -DMICROPY_HW_MCU_NAME='"$(CPU)"'

SRC_C = $(wildcard *.c) shared/readline/readline.c \
	$(addprefix shared/runtime/,gchelper_generic.c interrupt_char.c pyexec.c stdout_helpers.c sys_stdio_mphal.c)
SRC_QSTR += $(SRC_C)
OBJ = $(PY_CORE_O) $(addprefix $(BUILD)/,$(SRC_C:.c=.o))

$(BUILD)/firmware.elf: $(OBJ) link.ld
	$(Q)$(CC) $(ARCH) -nostartfiles --specs=nosys.specs -T link.ld -Wl,--gc-sections -o $@ $(OBJ) -lm

include $(TOP)/py/mkrules.mk
