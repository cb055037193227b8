// The board: two UARTs, a clock and a watchdog.
#include "py/mphal.h"
#include "py/runtime.h"
#include "py/stream.h"
#include "port.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define SYSTICK_CONTROL REGISTER(0xe000e010)
#define SYSTICK_RELOAD REGISTER(0xe000e014)
#define NVIC_ENABLE REGISTER(0xe000e100)
#define RESET_CONTROL REGISTER(0xe000ed0c)
#define COPROCESSOR_ACCESS REGISTER(0xe000ed88)
#define UART(id) ((volatile uart_t *)(0x40004000 + 0x1000 * (id)))

#define TICK_MS 5
#define RING 16384

typedef struct { uint32_t data, state, control, interrupts, divider; } uart_t;
enum { TX_FULL = 1, RX_FULL = 2, TX_ENABLE = 1, RX_ENABLE = 2, RX_INTERRUPT = 8 };

static struct { byte data[RING]; volatile uint32_t in, out; } rings[UARTS];
static volatile uint32_t timer_wraps, timer_seen, watchdog_period, watchdog_left;

void hardware_init(void) {
    COPROCESSOR_ACCESS |= 0xf << 20; // the FPU
    TIMER->reload = TIMER->value = ~0u;
    TIMER->control = 1;
    SYSTICK_RELOAD = TICK_MS * 1000000 / NS_PER_COUNT - 1;
    SYSTICK_CONTROL = 7; // on, interrupting, from the processor's clock
    for (int id = 0; id < UARTS; id++) {
        UART(id)->divider = 16;
        UART(id)->control = TX_ENABLE | RX_ENABLE | RX_INTERRUPT;
        (void)UART(id)->data; // makes QEMU look for input
        NVIC_ENABLE = 1 << 2 * id;
    }
}

void hardware_reset(void) {
    RESET_CONTROL = 0x05fa0004;
    for (;;) {}
}

// An interrupt just before this is slept through, until the next tick.
void sleep_until_interrupt(void) {
    __asm volatile ("wfi");
    mp_handle_pending(true);
}

uint64_t clock_ns(void) {
    __asm volatile ("cpsid i" ::: "memory");
    uint32_t count = TIMER_COUNTS;
    timer_wraps += count < timer_seen;
    timer_seen = count;
    uint64_t counts = (uint64_t)timer_wraps << 32 | count;
    __asm volatile ("cpsie i" ::: "memory");
    return counts * NS_PER_COUNT;
}

void watchdog_start(uint32_t ms) { watchdog_left = watchdog_period = ms / TICK_MS + 1; }
void watchdog_feed(void) { watchdog_left = watchdog_period; }

void on_tick(void) {
    clock_ns(); // counts the timer's wraps
    if (watchdog_left && !--watchdog_left) {
        hardware_reset();
    }
}

size_t uart_waiting(int id) { return rings[id].in - rings[id].out; }

void uart_push(int id, byte c) {
    if (id == 0 && c == mp_interrupt_char) {
        mp_sched_keyboard_interrupt();
    } else if (uart_waiting(id) < RING) {
        rings[id].data[rings[id].in % RING] = c;
        rings[id].in++;
    }
}

byte uart_pop(int id) {
    while (!uart_waiting(id)) {
        sleep_until_interrupt();
    }
    return rings[id].data[rings[id].out++ % RING];
}

void uart_send(int id, const byte *data, size_t size) {
    while (size--) {
        while (UART(id)->state & TX_FULL) {}
        UART(id)->data = *data++;
    }
}

void on_uart(void) {
    for (int id = 0; id < UARTS; id++) {
        UART(id)->interrupts = RX_FULL;
        while (UART(id)->state & RX_FULL) {
            // QEMU takes 0.1 ms to hand over each byte, but leaves its input alone while the UART is full.
            // So what follows that byte on the console is fetched from QEMU's standard input at once.
            static byte behind[4096];
            size_t size = id == 0 ? host_read_input(behind, sizeof(behind)) : 0;
            uart_push(id, UART(id)->data);
            for (size_t i = 0; i < size; i++) {
                uart_push(id, behind[i]);
            }
        }
    }
}

int mp_hal_stdin_rx_chr(void) { return uart_pop(0); }

uintptr_t mp_hal_stdio_poll(uintptr_t flags) { return uart_waiting(0) ? flags & MP_STREAM_POLL_RD : 0; }

mp_uint_t mp_hal_stdout_tx_strn(const char *text, size_t size) {
    uart_send(0, (const byte *)text, size);
    return size;
}
