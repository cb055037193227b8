// The `hashlib` module: SHA-256 (FIPS 180-4), with which `uwbtrack flash` checks its files.
#include <math.h>
#include <string.h>
#include "py/runtime.h"
#include "port.h"

#define ROTATE(x, n) ((x) >> (n) | (x) << (32 - (n)))

typedef struct { mp_obj_base_t base; uint32_t state[8], words[16], size; } sha_t;

static uint32_t start[8], rounds[64];

// The standard's constants are the fractions of the first primes' square and cube roots.
static void make_constants(void) {
    for (int n = 2, found = 0; found < 64; n++) {
        int factor = 2;
        while (n % factor) {
            factor++;
        }
        if (factor == n) {
            if (found < 8) {
                start[found] = (uint64_t)ldexp(sqrt(n), 32);
            }
            rounds[found++] = (uint64_t)ldexp(cbrt(n), 32);
        }
    }
}

static void compress(sha_t *sha) {
    uint32_t *w = sha->words, v[8];
    memcpy(v, sha->state, sizeof(v));
    for (int t = 0; t < 64; t++) {
        if (t >= 16) {
            uint32_t x = w[(t - 15) % 16], y = w[(t - 2) % 16];
            w[t % 16] += (ROTATE(x, 7) ^ ROTATE(x, 18) ^ x >> 3) + w[(t - 7) % 16]
                + (ROTATE(y, 17) ^ ROTATE(y, 19) ^ y >> 10);
        }
        uint32_t a = v[0], e = v[4], majority = (a & v[1]) | (v[2] & (a | v[1]));
        uint32_t sum = v[7] + (ROTATE(e, 6) ^ ROTATE(e, 11) ^ ROTATE(e, 25)) + ((e & v[5]) | (~e & v[6]))
            + rounds[t] + w[t % 16];
        memmove(v + 1, v, sizeof(v) - sizeof(*v));
        v[4] += sum;
        v[0] = sum + (ROTATE(a, 2) ^ ROTATE(a, 13) ^ ROTATE(a, 22)) + majority;
    }
    for (int i = 0; i < 8; i++) {
        sha->state[i] += v[i];
    }
}

static void push(sha_t *sha, byte c) {
    uint32_t *word = &sha->words[sha->size / 4 % 16];
    *word = *word << 8 | c;
    if (++sha->size % 64 == 0) {
        compress(sha);
    }
}

static mp_obj_t sha_new(const mp_obj_type_t *type, size_t count, size_t keywords, const mp_obj_t *arguments) {
    mp_arg_check_num(count, keywords, 0, 0, false);
    if (!rounds[0]) {
        make_constants();
    }
    sha_t *sha = mp_obj_malloc(sha_t, type);
    memcpy(sha->state, start, sizeof(start));
    sha->size = 0;
    return sha;
}

static mp_obj_t sha_update(mp_obj_t self, mp_obj_t data) {
    mp_buffer_info_t buffer;
    mp_get_buffer_raise(data, &buffer, MP_BUFFER_READ);
    for (size_t i = 0; i < buffer.len; i++) {
        push(self, ((byte *)buffer.buf)[i]);
    }
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_2(sha_update_obj, sha_update);

static mp_obj_t sha_digest(mp_obj_t self) {
    sha_t sha = *(sha_t *)self;
    uint64_t bits = 8ull * sha.size;
    push(&sha, 0x80);
    while (sha.size % 64 != 56) {
        push(&sha, 0);
    }
    for (int shift = 56; shift >= 0; shift -= 8) {
        push(&sha, bits >> shift);
    }
    for (int i = 0; i < 8; i++) {
        sha.state[i] = __builtin_bswap32(sha.state[i]);
    }
    return mp_obj_new_bytes((byte *)sha.state, sizeof(sha.state));
}
static MP_DEFINE_CONST_FUN_OBJ_1(sha_digest_obj, sha_digest);

static const mp_rom_map_elem_t sha_table[] = {
    ENTRY(MP_QSTR_digest, sha_digest_obj),
    ENTRY(MP_QSTR_update, sha_update_obj),
};
static MP_DEFINE_CONST_DICT(sha_methods, sha_table);
static MP_DEFINE_CONST_OBJ_TYPE(sha_type, MP_QSTR_sha256, MP_TYPE_FLAG_NONE,
    make_new, sha_new, locals_dict, &sha_methods);

static const mp_rom_map_elem_t hashlib_table[] = {ENTRY(MP_QSTR_sha256, sha_type)};
static MP_DEFINE_CONST_DICT(hashlib_globals, hashlib_table);
const mp_obj_module_t hashlib_module = {{&mp_type_module}, (mp_obj_dict_t *)&hashlib_globals};
MP_REGISTER_MODULE(MP_QSTR_hashlib, hashlib_module);
