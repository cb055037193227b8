// Boots as a board does: main.py, then the prompt on UART 0, and both again after a soft reset.
#include "py/gc.h"
#include "py/mphal.h"
#include "py/runtime.h"
#include "py/stackctrl.h"
#include "shared/readline/readline.h"
#include "shared/runtime/gchelper.h"
#include "shared/runtime/pyexec.h"
#include "port.h"

// A little less heap than an RP2040 has, and as much stack.
#define HEAP ((char *)0x20000000)
#define HEAP_SIZE (192 * 1024)
#define STACK_TOP ((void *)0x20100000)
#define STACK_SIZE (8 * 1024)

void gc_collect(void) {
    gc_collect_start();
    gc_helper_collect_regs_and_stack();
    gc_collect_end();
}

static NORETURN void on_fault(void) {
    mp_hal_stdout_tx_str("HardFault\r\n");
    quit(1);
}

void nlr_jump_fail(void *value) { on_fault(); }

static void on_reset(void) {
    hardware_init();
    mp_stack_set_top(STACK_TOP);
    mp_stack_set_limit(STACK_SIZE);
    for (;;) {
        gc_init(HEAP, HEAP + HEAP_SIZE);
        mp_init();
        readline_init0();
        if (pyexec_mode_kind == PYEXEC_MODE_FRIENDLY_REPL) {
            pyexec_file_if_exists("main.py");
        }
        while (!(pyexec_mode_kind == PYEXEC_MODE_RAW_REPL ? pyexec_raw_repl() : pyexec_friendly_repl())) {}
        mp_hal_stdout_tx_str("MPY: soft reboot\r\n");
        mp_deinit();
    }
}

__attribute__((section(".isr"), used)) const void *const vectors[] = {
    STACK_TOP, on_reset, on_fault, on_fault, [15] = on_tick, [16] = on_uart, [18] = on_uart,
};
