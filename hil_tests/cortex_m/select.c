// The `select` module: poll objects, each of which waits for one kind of event.
#include "py/runtime.h"
#include "py/stream.h"
#include "port.h"

typedef struct { mp_obj_base_t base; mp_obj_t streams, ready; mp_uint_t events; } poll_t;

static mp_obj_t poll_register(mp_obj_t self, mp_obj_t stream, mp_obj_t flags) {
    mp_get_stream_raise(stream, MP_STREAM_OP_IOCTL);
    ((poll_t *)self)->events = mp_obj_get_int(flags);
    return mp_obj_list_append(((poll_t *)self)->streams, stream);
}
static MP_DEFINE_CONST_FUN_OBJ_3(poll_register_obj, poll_register);

// Yields at most one stream, and not its flags. Like the real one, it allocates nothing.
static mp_obj_t poll_ipoll(mp_obj_t self, mp_obj_t timeout) {
    poll_t *poll = self;
    mp_int_t ms = mp_obj_get_int(timeout);
    uint64_t end = ms ? clock_ns() + 1000000ull * ms : 0;
    size_t count;
    mp_obj_t *streams;
    mp_obj_list_get(poll->streams, &count, &streams);
    poll->ready = MP_OBJ_STOP_ITERATION;
    for (;; sleep_until_interrupt()) {
        for (size_t i = 0; i < count; i++) {
            int error;
            if (mp_get_stream(streams[i])->ioctl(streams[i], MP_STREAM_POLL, poll->events, &error)) {
                poll->ready = streams[i];
                return self;
            }
        }
        if (!ms || clock_ns() >= end) {
            return self;
        }
    }
}
static MP_DEFINE_CONST_FUN_OBJ_2(poll_ipoll_obj, poll_ipoll);

static mp_obj_t poll_next(mp_obj_t self) {
    mp_obj_t ready = ((poll_t *)self)->ready;
    ((poll_t *)self)->ready = MP_OBJ_STOP_ITERATION;
    return ready;
}

static const mp_rom_map_elem_t poll_table[] = {
    ENTRY(MP_QSTR_ipoll, poll_ipoll_obj),
    ENTRY(MP_QSTR_register, poll_register_obj),
};
static MP_DEFINE_CONST_DICT(poll_methods, poll_table);
static MP_DEFINE_CONST_OBJ_TYPE(poll_type, MP_QSTR_poll, MP_TYPE_FLAG_ITER_IS_ITERNEXT,
    iter, poll_next, locals_dict, &poll_methods);

static mp_obj_t select_poll(void) {
    poll_t *poll = mp_obj_malloc(poll_t, &poll_type);
    poll->streams = mp_obj_new_list(0, NULL);
    return poll;
}
static MP_DEFINE_CONST_FUN_OBJ_0(select_poll_obj, select_poll);

static const mp_rom_map_elem_t select_table[] = {
    ENTRY(MP_QSTR_poll, select_poll_obj),
    {MP_ROM_QSTR(MP_QSTR_POLLIN), MP_ROM_INT(MP_STREAM_POLL_RD)},
    {MP_ROM_QSTR(MP_QSTR_POLLOUT), MP_ROM_INT(MP_STREAM_POLL_WR)},
};
static MP_DEFINE_CONST_DICT(select_globals, select_table);
const mp_obj_module_t select_module = {{&mp_type_module}, (mp_obj_dict_t *)&select_globals};
MP_REGISTER_MODULE(MP_QSTR_select, select_module);
