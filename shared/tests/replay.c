/* Feeds the exported library from standard input: each record's words, then the size and bytes of its taps.
 * Prints each fix. The taps get a buffer of their exact size, so that a sanitizer sees any read beyond it.
 * The test defines the names of uwbcore.layout. */
#include <stdio.h>
#include <stdlib.h>

#include "uwbtrack.h"

int main(void) {
    uwbtrack_tracker *tracker = malloc(sizeof *tracker);
    int32_t words[REC_WORDS + 1];
    uwbtrack_init(tracker);
    while (fread(words, sizeof words, 1, stdin)) {
        size_t k, size = (size_t)words[REC_WORDS];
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
        for (k = 0; k < sizeof tracker->fix / 4; k++) printf("%ld ", (long)tracker->fix[k]);
        puts("");
        free(taps);
    }
    free(tracker);
    return 0;
}
