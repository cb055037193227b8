// The `emu` module: what budget.py measures with. Under -icount shift=0, a nanosecond is an instruction.
#include "py/runtime.h"
#include "port.h"

// Instructions executed, modulo 2**30 and to the nearest 40. Sleep counts too.
static mp_obj_t emu_instructions(void) { return MP_OBJ_NEW_SMALL_INT(clock_ns() & TICKS_MASK); }
static MP_DEFINE_CONST_FUN_OBJ_0(emu_instructions_obj, emu_instructions);

// Counted(function) stands in for the function. It allocates nothing, and costs its caller about 50 instructions.
typedef struct { mp_obj_base_t base; mp_obj_t function; uint32_t calls, counts; } counted_t;

static mp_obj_t counted_new(const mp_obj_type_t *type, size_t count, size_t keywords, const mp_obj_t *arguments) {
    mp_arg_check_num(count, keywords, 1, 1, false);
    counted_t *counted = m_new_obj(counted_t);
    *counted = (counted_t) {.base = {type}, .function = arguments[0]};
    return counted;
}

static mp_obj_t counted_call(mp_obj_t self, size_t count, size_t keywords, const mp_obj_t *arguments) {
    static uint32_t booked; // by all of them, so that a caller can leave out its callees' share
    counted_t *counted = self;
    uint32_t start = TIMER_COUNTS - booked;
    mp_obj_t result = mp_call_function_n_kw(counted->function, count, keywords, arguments);
    uint32_t own = TIMER_COUNTS - booked - start;
    booked += own;
    counted->counts += own;
    counted->calls++;
    return result;
}

// (calls, instructions outside other counted functions) since the last time.
static mp_obj_t counted_take(mp_obj_t self) {
    counted_t *counted = self;
    mp_obj_t taken[] = {mp_obj_new_int(counted->calls), mp_obj_new_int(counted->counts * NS_PER_COUNT)};
    counted->calls = counted->counts = 0;
    return mp_obj_new_tuple(MP_ARRAY_SIZE(taken), taken);
}
static MP_DEFINE_CONST_FUN_OBJ_1(counted_take_obj, counted_take);

static const mp_rom_map_elem_t counted_table[] = {ENTRY(MP_QSTR_take, counted_take_obj)};
static MP_DEFINE_CONST_DICT(counted_methods, counted_table);
static MP_DEFINE_CONST_OBJ_TYPE(counted_type, MP_QSTR_Counted, MP_TYPE_FLAG_NONE,
    make_new, counted_new, call, counted_call, locals_dict, &counted_methods);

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
    ENTRY(MP_QSTR_Counted, counted_type),
    ENTRY(MP_QSTR_instructions, emu_instructions_obj),
    ENTRY(MP_QSTR_quit, emu_quit_obj),
    ENTRY(MP_QSTR_receive, emu_receive_obj),
    ENTRY(MP_QSTR_waiting, emu_waiting_obj),
};
static MP_DEFINE_CONST_DICT(emu_globals, emu_table);
const mp_obj_module_t emu_module = {{&mp_type_module}, (mp_obj_dict_t *)&emu_globals};
MP_REGISTER_MODULE(MP_QSTR_emu, emu_module);
