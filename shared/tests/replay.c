/* Feeds the exported library from standard input: each record's words, then the size and bytes of its taps.
 * Prints each fix. The taps get a buffer of their exact size, so that a sanitizer sees any read beyond it.
 * The test defines the names of uwbcore.layout, and the site's origin and height. */
#include <stdio.h>
#include <stdlib.h>

#include "uwbtrack.h"

/* All that the header offers, as the words of the core's own fix. */
static void print(const uwbtrack_tracker *tracker) {
    uwbtrack_fix fix;
    uwbtrack_calibration learnt;
    int j, frozen = 0;
    uwbtrack_get_fix(tracker, &fix);
    uwbtrack_get_calibration(tracker, &learnt);
    for (j = 0; j < UWBTRACK_ANCHORS; j++) frozen |= learnt.frozen[j] << j;
    printf("%d %lld %lld ", fix.status, (long long)fix.x_mm - ORIGIN_X, (long long)fix.y_mm - ORIGIN_Y);
    printf("%d %d %d %d %d ", fix.vx_mm_s, fix.vy_mm_s, fix.sigma_x_mm, fix.sigma_y_mm, fix.rho);
    printf("%lld %d %d ", (long long)fix.z_mm - FIXED_HEIGHT, fix.vz_mm_s, fix.sigma_z_mm);
    printf("%d %d %d %d ", learnt.offset_mm, learnt.sigma_offset_mm, learnt.scale_ppm, learnt.sigma_scale_ppm);
    printf("%d %d", learnt.accel_mm_s2, frozen);
    for (j = 0; j < UWBTRACK_ANCHORS; j++) printf(" %d", fix.los[j]);
    puts("");
}

int main(void) {
    uwbtrack_tracker *tracker = malloc(sizeof *tracker);
    int32_t words[REC_WORDS + 1];
    uwbtrack_init(tracker);
    while (fread(words, sizeof words, 1, stdin)) {
        size_t size = (size_t)words[REC_WORDS];
        int16_t *taps = size ? malloc(size) : NULL;
        uwbtrack_record record = {0};
        if (size && !fread(taps, size, 1, stdin)) return 1;
        record.time_ms = (uint32_t)words[REC_TIME];
        record.anchor = words[REC_ANCHOR];
        record.has_range = words[REC_FLAGS] & HAS_RANGE;
        record.range_mm = words[REC_RANGE];
        record.taps = taps;
        record.tap_count = words[REC_TAPS];
        record.is_complex = words[REC_FLAGS] & COMPLEX;
        record.start_mm = words[REC_START];
        record.step_um = words[REC_STEP];
        uwbtrack_update(tracker, &record);
        print(tracker);
        free(taps);
    }
    free(tracker);
    return 0;
}
