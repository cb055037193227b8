// What the files of this port share.
#include <stdbool.h>
#include "py/obj.h"

#define UARTS 2 // 0 is the console
#define TICKS_MASK 0x3fffffff

#define TIMER ((volatile struct { uint32_t control, value, reload; } *)0x40000000)
#define TIMER_COUNTS (~TIMER->value)
#define NS_PER_COUNT 40 // 25 MHz

#define ENTRY(name, object) {MP_ROM_QSTR(name), MP_ROM_PTR(&object)}

// hardware.c
void hardware_init(void);
NORETURN void hardware_reset(void);
void sleep_until_interrupt(void);
uint64_t clock_ns(void);
void watchdog_start(uint32_t ms);
void watchdog_feed(void);
size_t uart_waiting(int id);
void uart_push(int id, byte c);
byte uart_pop(int id);
void uart_send(int id, const byte *data, size_t size);
void on_tick(void);
void on_uart(void);

// files.c
size_t host_read_input(byte *data, size_t room);
NORETURN void quit(int status);
