// The `time` module, and `emu` for profiling.
#include "py/mphal.h"
#include "py/runtime.h"
#include "port.h"

// Both clocks wrap this long after a reset, so that every test crosses the wrap.
#define WRAP_MS 500

mp_uint_t mp_hal_ticks_ms(void) { return (clock_ns() / 1000000 - WRAP_MS) & TICKS_MASK; }

static mp_obj_t ticks_ms(void) { return MP_OBJ_NEW_SMALL_INT(mp_hal_ticks_ms()); }
static MP_DEFINE_CONST_FUN_OBJ_0(ticks_ms_obj, ticks_ms);

static mp_obj_t ticks_us(void) { return MP_OBJ_NEW_SMALL_INT((clock_ns() / 1000 - 1000 * WRAP_MS) & TICKS_MASK); }
static MP_DEFINE_CONST_FUN_OBJ_0(ticks_us_obj, ticks_us);

static const mp_rom_map_elem_t time_table[] = {
    ENTRY(MP_QSTR_ticks_ms, ticks_ms_obj),
    ENTRY(MP_QSTR_ticks_us, ticks_us_obj),
};
static MP_DEFINE_CONST_DICT(time_globals, time_table);
const mp_obj_module_t time_module = {{&mp_type_module}, (mp_obj_dict_t *)&time_globals};
MP_REGISTER_MODULE(MP_QSTR_time, time_module);

// Instructions executed, modulo 2**30 and to the nearest 40. Sleep counts too, at one a nanosecond.
static mp_obj_t emu_instructions(void) { return MP_OBJ_NEW_SMALL_INT(clock_ns() & TICKS_MASK); }
static MP_DEFINE_CONST_FUN_OBJ_0(emu_instructions_obj, emu_instructions);

// As if these bytes had just arrived on a UART; 0 is the console.
static mp_obj_t emu_receive(mp_obj_t uart, mp_obj_t data) {
    mp_buffer_info_t buffer;
    mp_get_buffer_raise(data, &buffer, MP_BUFFER_READ);
    for (size_t i = 0; i < buffer.len; i++) {
        uart_push(mp_obj_get_int(uart) != 0, ((byte *)buffer.buf)[i]);
    }
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_2(emu_receive_obj, emu_receive);

static mp_obj_t emu_waiting(mp_obj_t uart) { return mp_obj_new_bool(uart_waiting(mp_obj_get_int(uart) != 0)); }
static MP_DEFINE_CONST_FUN_OBJ_1(emu_waiting_obj, emu_waiting);

static mp_obj_t emu_quit(void) { quit(0); }
static MP_DEFINE_CONST_FUN_OBJ_0(emu_quit_obj, emu_quit);

static const mp_rom_map_elem_t emu_table[] = {
    ENTRY(MP_QSTR_instructions, emu_instructions_obj),
    ENTRY(MP_QSTR_quit, emu_quit_obj),
    ENTRY(MP_QSTR_receive, emu_receive_obj),
    ENTRY(MP_QSTR_waiting, emu_waiting_obj),
};
static MP_DEFINE_CONST_DICT(emu_globals, emu_table);
const mp_obj_module_t emu_module = {{&mp_type_module}, (mp_obj_dict_t *)&emu_globals};
MP_REGISTER_MODULE(MP_QSTR_emu, emu_module);
