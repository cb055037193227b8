// `open`, imports and the `os` module, on QEMU's working directory by way of semihosting.
#include <string.h>
#include "py/builtin.h"
#include "py/lexer.h"
#include "py/mperrno.h"
#include "py/runtime.h"
#include "py/stream.h"
#include "port.h"

enum { OPEN = 1, CLOSE = 2, WRITE = 5, READ = 6, LENGTH = 0xc, REMOVE = 0xe, RENAME = 0xf, SYSTEM = 0x12,
       ERRNO = 0x13, EXIT = 0x20 };
enum { MODE_READ = 1, MODE_WRITE = 5, MODE_APPEND = 9 };
#define CALL(operation, ...) semihost(operation, (const intptr_t[]) {__VA_ARGS__})
#define LISTING ".listing"

static int semihost(int operation, const void *arguments) {
    register int r0 __asm("r0") = operation;
    register const void *r1 __asm("r1") = arguments;
    __asm volatile ("bkpt 0xab" : "+r" (r0) : "r" (r1) : "memory");
    return r0;
}

void quit(int status) {
    for (;;) {
        CALL(EXIT, 0x20026, status); // "the application has ended"
    }
}

static int checked(int result) {
    if (result < 0) {
        mp_raise_OSError(semihost(ERRNO, NULL));
    }
    return result;
}

// Only plain names below the working directory, since some go through the host's shell.
static const char *path_of(mp_obj_t name) {
    const char *path = mp_obj_str_get_str(name);
    path += strspn(path, "/");
    for (const char *c = path; *c; c++) {
        if (!(unichar_isident(*c) || strchr("./-", *c)) || !strncmp(c, "..", 2)) {
            mp_raise_OSError(MP_EINVAL);
        }
    }
    return *path ? path : ".";
}

static int open_handle(const char *path, int mode) { return CALL(OPEN, (intptr_t)path, mode, strlen(path)); }

// Does not wait: QEMU has made its standard input non-blocking.
size_t host_read_input(byte *data, size_t room) {
    static int handle;
    handle = handle ? handle : open_handle(":tt", MODE_READ);
    size_t unfilled = CALL(READ, handle, (intptr_t)data, room);
    return unfilled < room ? room - unfilled : 0;
}

// The size of a file, or -1.
static int size_of(const char *path) {
    int handle = open_handle(path, MODE_READ);
    if (handle < 0) {
        return -1;
    }
    int size = CALL(LENGTH, handle);
    CALL(CLOSE, handle);
    return size;
}

mp_import_stat_t mp_import_stat(const char *path) {
    if (size_of(path) < 0) {
        return MP_IMPORT_STAT_NO_EXIST;
    }
    char inside[MICROPY_ALLOC_PATH_MAX + 3] = "";
    strcat(strncat(inside, path, MICROPY_ALLOC_PATH_MAX), "/.");
    return size_of(inside) < 0 ? MP_IMPORT_STAT_FILE : MP_IMPORT_STAT_DIR;
}

static mp_uint_t reader_byte(void *handle) {
    byte c;
    return CALL(READ, (intptr_t)handle, (intptr_t)&c, 1) ? MP_READER_EOF : c;
}

static void reader_close(void *handle) { CALL(CLOSE, (intptr_t)handle); }

void mp_reader_new_file(mp_reader_t *reader, qstr path) {
    *reader = (mp_reader_t) {(void *)checked(open_handle(qstr_str(path), MODE_READ)), reader_byte, reader_close};
}

mp_lexer_t *mp_lexer_new_from_file(qstr path) {
    mp_reader_t reader;
    mp_reader_new_file(&reader, path);
    return mp_lexer_new(path, reader);
}

// Files are always binary.
typedef struct { mp_obj_base_t base; int handle; } file_t;

static mp_uint_t file_read(mp_obj_t self, void *data, mp_uint_t size, int *error) {
    return size - CALL(READ, ((file_t *)self)->handle, (intptr_t)data, size);
}

static mp_uint_t file_write(mp_obj_t self, const void *data, mp_uint_t size, int *error) {
    if (CALL(WRITE, ((file_t *)self)->handle, (intptr_t)data, size)) {
        *error = MP_ENOSPC;
        return MP_STREAM_ERROR;
    }
    return size;
}

static mp_uint_t file_ioctl(mp_obj_t self, mp_uint_t request, uintptr_t argument, int *error) {
    if (request == MP_STREAM_CLOSE) {
        CALL(CLOSE, ((file_t *)self)->handle);
        ((file_t *)self)->handle = -1;
    }
    return 0;
}

static const mp_rom_map_elem_t file_table[] = {
    ENTRY(MP_QSTR_read, mp_stream_read_obj),
    ENTRY(MP_QSTR_readinto, mp_stream_readinto_obj),
    ENTRY(MP_QSTR_write, mp_stream_write_obj),
    ENTRY(MP_QSTR_close, mp_stream_close_obj),
    ENTRY(MP_QSTR___enter__, mp_identity_obj),
    ENTRY(MP_QSTR___exit__, mp_stream___exit___obj),
};
static MP_DEFINE_CONST_DICT(file_methods, file_table);
static const mp_stream_p_t file_stream = {.read = file_read, .write = file_write, .ioctl = file_ioctl};
static MP_DEFINE_CONST_OBJ_TYPE(file_type, MP_QSTR_FileIO, MP_TYPE_FLAG_NONE,
    protocol, &file_stream, locals_dict, &file_methods);

mp_obj_t mp_builtin_open(size_t count, const mp_obj_t *arguments, mp_map_t *keywords) {
    char mode = count > 1 ? *mp_obj_str_get_str(arguments[1]) : 'r';
    file_t *file = mp_obj_malloc(file_t, &file_type);
    int flags = mode == 'w' ? MODE_WRITE : mode == 'a' ? MODE_APPEND : MODE_READ;
    file->handle = checked(open_handle(path_of(arguments[0]), flags));
    return file;
}
MP_DEFINE_CONST_FUN_OBJ_KW(mp_builtin_open_obj, 1, mp_builtin_open);

// Semihosting knows no directories.
static void shell(const char *format, mp_obj_t name, int error) {
    vstr_t command;
    vstr_init(&command, 64);
    vstr_printf(&command, format, path_of(name));
    if (CALL(SYSTEM, (intptr_t)vstr_null_terminated_str(&command), command.len)) {
        mp_raise_OSError(error);
    }
}

static mp_obj_t os_mkdir(mp_obj_t name) {
    shell("mkdir ./%s 2>/dev/null", name, MP_EEXIST);
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_1(os_mkdir_obj, os_mkdir);

static mp_obj_t os_remove(mp_obj_t name) {
    const char *path = path_of(name);
    checked(CALL(REMOVE, (intptr_t)path, strlen(path)));
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_1(os_remove_obj, os_remove);

static mp_obj_t os_listdir(mp_obj_t name) {
    shell("ls ./%s 2>/dev/null >" LISTING, name, MP_ENOENT);
    size_t size = checked(size_of(LISTING));
    char *text = m_new(char, size);
    int handle = open_handle(LISTING, MODE_READ);
    CALL(READ, handle, (intptr_t)text, size);
    CALL(CLOSE, handle);
    CALL(REMOVE, (intptr_t)LISTING, strlen(LISTING));
    return mp_call_function_0(mp_load_attr(mp_obj_new_str(text, size), MP_QSTR_splitlines));
}
static MP_DEFINE_CONST_FUN_OBJ_1(os_listdir_obj, os_listdir);

static mp_obj_t os_rename(mp_obj_t old_name, mp_obj_t new_name) {
    const char *from = path_of(old_name), *to = path_of(new_name);
    checked(CALL(RENAME, (intptr_t)from, strlen(from), (intptr_t)to, strlen(to)));
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_2(os_rename_obj, os_rename);

static mp_obj_t os_stat(mp_obj_t name) {
    const char *path = path_of(name);
    mp_obj_t fields[10];
    for (size_t i = 0; i < MP_ARRAY_SIZE(fields); i++) {
        fields[i] = MP_OBJ_NEW_SMALL_INT(0);
    }
    fields[6] = MP_OBJ_NEW_SMALL_INT(checked(size_of(path)));
    fields[0] = MP_OBJ_NEW_SMALL_INT(mp_import_stat(path) == MP_IMPORT_STAT_DIR ? 0x4000 : 0x8000);
    return mp_obj_new_tuple(MP_ARRAY_SIZE(fields), fields);
}
static MP_DEFINE_CONST_FUN_OBJ_1(os_stat_obj, os_stat);

static const mp_rom_map_elem_t os_table[] = {
    ENTRY(MP_QSTR_listdir, os_listdir_obj),
    ENTRY(MP_QSTR_mkdir, os_mkdir_obj),
    ENTRY(MP_QSTR_remove, os_remove_obj),
    ENTRY(MP_QSTR_rename, os_rename_obj),
    ENTRY(MP_QSTR_rmdir, os_remove_obj),
    ENTRY(MP_QSTR_stat, os_stat_obj),
};
static MP_DEFINE_CONST_DICT(os_globals, os_table);
const mp_obj_module_t os_module = {{&mp_type_module}, (mp_obj_dict_t *)&os_globals};
MP_REGISTER_MODULE(MP_QSTR_os, os_module);
