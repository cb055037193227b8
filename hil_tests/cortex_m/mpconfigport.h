// The language as the RP2040 port configures it, with the few modules that the firmware uses.
#include <alloca.h>
#include <stdint.h>

#define MICROPY_CONFIG_ROM_LEVEL MICROPY_CONFIG_ROM_LEVEL_EXTRA_FEATURES
#define MICROPY_ENABLE_GC 1
#define MICROPY_LONGINT_IMPL MICROPY_LONGINT_IMPL_MPZ
#define MICROPY_FLOAT_IMPL MICROPY_FLOAT_IMPL_FLOAT
#define MICROPY_PERSISTENT_CODE_LOAD 1
#define MICROPY_HAS_FILE_READER 1
#define MICROPY_PY_UCTYPES 0

#define MICROPY_EMIT_THUMB 1
#ifndef __thumb2__
#define MICROPY_EMIT_THUMB_ARMV7M 0
#endif
#define MICROPY_MAKE_POINTER_CALLABLE(p) ((void *)((mp_uint_t)(p) | 1))

#define MICROPY_HW_BOARD_NAME "QEMU mps2"
#define MICROPY_PY_SYS_PLATFORM "qemu"
#define MP_STATE_PORT MP_STATE_VM
#define MP_SSIZE_MAX 0x7fffffff

typedef intptr_t mp_int_t;
typedef uintptr_t mp_uint_t;
typedef long mp_off_t;
