// The `machine` module: UART, WDT, Pin and reset.
#include "py/mperrno.h"
#include "py/runtime.h"
#include "py/stream.h"
#include "port.h"

typedef struct { mp_obj_base_t base; int id; } machine_uart_t;
#define ID(self) (((machine_uart_t *)self)->id)

// Pins, baud rate and the other options mean nothing here.
static mp_obj_t uart_new(const mp_obj_type_t *type, size_t count, size_t keywords, const mp_obj_t *arguments) {
    mp_arg_check_num(count, keywords, 1, 2, true);
    machine_uart_t *uart = mp_obj_malloc(machine_uart_t, type);
    uart->id = mp_obj_get_int(arguments[0]);
    if (uart->id < 1 || uart->id >= UARTS) {
        mp_raise_ValueError(MP_ERROR_TEXT("no such UART"));
    }
    return uart;
}

static mp_obj_t uart_any(mp_obj_t self) { return MP_OBJ_NEW_SMALL_INT(uart_waiting(ID(self))); }
static MP_DEFINE_CONST_FUN_OBJ_1(uart_any_obj, uart_any);

static mp_uint_t uart_read(mp_obj_t self, void *data, mp_uint_t size, int *error) {
    size = MIN(size, uart_waiting(ID(self)));
    for (size_t i = 0; i < size; i++) {
        ((byte *)data)[i] = uart_pop(ID(self));
    }
    *error = size ? 0 : MP_EAGAIN;
    return size ? size : MP_STREAM_ERROR;
}

static mp_uint_t uart_write(mp_obj_t self, const void *data, mp_uint_t size, int *error) {
    uart_send(ID(self), data, size);
    return size;
}

static mp_uint_t uart_ioctl(mp_obj_t self, mp_uint_t request, uintptr_t flags, int *error) {
    return request == MP_STREAM_POLL && uart_waiting(ID(self)) ? flags & MP_STREAM_POLL_RD : 0;
}

static const mp_rom_map_elem_t uart_table[] = {
    ENTRY(MP_QSTR_any, uart_any_obj),
    ENTRY(MP_QSTR_deinit, mp_stream_close_obj),
    ENTRY(MP_QSTR_read, mp_stream_read_obj),
    ENTRY(MP_QSTR_readinto, mp_stream_readinto_obj),
    ENTRY(MP_QSTR_write, mp_stream_write_obj),
};
static MP_DEFINE_CONST_DICT(uart_methods, uart_table);
static const mp_stream_p_t uart_stream = {.read = uart_read, .write = uart_write, .ioctl = uart_ioctl};
static MP_DEFINE_CONST_OBJ_TYPE(uart_type, MP_QSTR_UART, MP_TYPE_FLAG_NONE,
    make_new, uart_new, protocol, &uart_stream, locals_dict, &uart_methods);

// WDT(timeout=ms). As on a real board, only a hard reset stops it.
static mp_obj_t wdt_new(const mp_obj_type_t *type, size_t count, size_t keywords, const mp_obj_t *arguments) {
    if (count != 0 || keywords != 1) {
        mp_raise_TypeError(MP_ERROR_TEXT("give the timeout"));
    }
    watchdog_start(mp_obj_get_int(arguments[1]));
    return mp_obj_malloc(mp_obj_base_t, type);
}

static mp_obj_t wdt_feed(mp_obj_t self) {
    watchdog_feed();
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_1(wdt_feed_obj, wdt_feed);

static const mp_rom_map_elem_t wdt_table[] = {ENTRY(MP_QSTR_feed, wdt_feed_obj)};
static MP_DEFINE_CONST_DICT(wdt_methods, wdt_table);
static MP_DEFINE_CONST_OBJ_TYPE(wdt_type, MP_QSTR_WDT, MP_TYPE_FLAG_NONE,
    make_new, wdt_new, locals_dict, &wdt_methods);

static mp_obj_t machine_reset(void) { hardware_reset(); }
static MP_DEFINE_CONST_FUN_OBJ_0(machine_reset_obj, machine_reset);

static const mp_rom_map_elem_t machine_table[] = {
    ENTRY(MP_QSTR_Pin, mp_identity_obj),
    ENTRY(MP_QSTR_UART, uart_type),
    ENTRY(MP_QSTR_WDT, wdt_type),
    ENTRY(MP_QSTR_reset, machine_reset_obj),
};
static MP_DEFINE_CONST_DICT(machine_globals, machine_table);
const mp_obj_module_t machine_module = {{&mp_type_module}, (mp_obj_dict_t *)&machine_globals};
MP_REGISTER_MODULE(MP_QSTR_machine, machine_module);
