// Times the certified procedures and those of loops.c in turn, on the same data, and keeps the best of each.
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "filter.h"
#include "lines.h"

typedef uintptr_t Procedure(uintptr_t start, uintptr_t length);
Procedure gcc_count_newlines, gcc_filter;

enum { BYTES = 65536, FRAME = 64, TRIALS = 2000 };

static unsigned char text[BYTES], frames[BYTES];

// Calls a procedure on each piece of the data, and gives the nanoseconds for one call.
__attribute__((noinline)) static double once(Procedure *procedure, const unsigned char *data, int piece, uintptr_t *sum) {
    struct timespec before, after;
    uintptr_t total = 0;
    clock_gettime(CLOCK_MONOTONIC, &before);
    for (int turn = 0; turn < 8; turn++)
        for (int at = 0; at < BYTES; at += piece) total += procedure((uintptr_t)(data + at), piece);
    clock_gettime(CLOCK_MONOTONIC, &after);
    *sum = total;
    return ((after.tv_sec - before.tv_sec) * 1e9 + (after.tv_nsec - before.tv_nsec)) / (8 * BYTES / piece);
}

static void compare(const char *name, Procedure *ours, Procedure *theirs, const unsigned char *data, int piece) {
    double best[2] = {1e18, 1e18};
    for (int trial = 0; trial < TRIALS; trial++) {
        uintptr_t sums[2];
        double times[2] = {once(ours, data, piece, &sums[0]), once(theirs, data, piece, &sums[1])};
        if (sums[0] != sums[1] || !sums[0]) abort();
        for (int side = 0; side < 2; side++) best[side] = times[side] < best[side] ? times[side] : best[side];
    }
    printf("| %s | %.1f ns | %.1f ns | %.2f |\n", name, best[0], best[1], best[0] / best[1]);
}

int main(void) {
    for (int at = 0; at < BYTES; at++) text[at] = rand() % 40 ? 'a' + rand() % 26 : '\n';
    for (unsigned char *frame = frames; frame < frames + BYTES; frame += FRAME) {
        frame[12] = rand() % 10 ? 0x08 : 0x86;
        frame[14] = 0x45;
        frame[23] = rand() % 5 ? 6 : 17;
        frame[37] = rand() % 2 ? 80 : 22;
    }
    puts("| Procedure | memproof | gcc -O2 | Ratio |\n|---|---|---|---|");
    compare("`lines.cap`, on 64 KiB of text", memproof_count_newlines, gcc_count_newlines, text, BYTES);
    compare("`filter.cap`, on one frame of a mix", memproof_filter, gcc_filter, frames, FRAME);
}
