// The `time` module.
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

static mp_obj_t sleep_ms(mp_obj_t ms) {
    for (uint64_t end = clock_ns() + 1000000ull * mp_obj_get_int(ms); clock_ns() < end;) {
        sleep_until_interrupt();
    }
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_1(sleep_ms_obj, sleep_ms);

static const mp_rom_map_elem_t time_table[] = {
    ENTRY(MP_QSTR_sleep_ms, sleep_ms_obj),
    ENTRY(MP_QSTR_ticks_ms, ticks_ms_obj),
    ENTRY(MP_QSTR_ticks_us, ticks_us_obj),
};
static MP_DEFINE_CONST_DICT(time_globals, time_table);
const mp_obj_module_t time_module = {{&mp_type_module}, (mp_obj_dict_t *)&time_globals};
MP_REGISTER_MODULE(MP_QSTR_time, time_module);
