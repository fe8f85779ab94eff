// The loops of examples/lines.cap and examples/filter.cap, in C.
#include <stdint.h>

uintptr_t gcc_count_newlines(uintptr_t start, uintptr_t length) {
    const unsigned char *text = (const unsigned char *)start;
    uintptr_t count = 0;
    for (uintptr_t at = 0; at < length; at++) count += text[at] == '\n';
    return count;
}

uintptr_t gcc_filter(uintptr_t start, uintptr_t length) {
    const unsigned char *frame = (const unsigned char *)start;
    if (length < 34 || frame[12] != 0x08 || frame[13] != 0 || frame[23] != 6) return 0;
    if ((frame[20] & 0x1f) || frame[21] || frame[14] < 0x45 || frame[14] > 0x4f) return 0;
    uintptr_t tcp = 14 + 4 * (frame[14] & 15);
    return length >= tcp + 4 && frame[tcp + 2] == 0 && frame[tcp + 3] == 80;
}
