// A pointer keeps its tag at an odd address.
#include "opaque.h"
struct __attribute__((packed)) record { char kind[3]; int *value; };
int main(void) {
    struct record *record = HIDE(malloc(sizeof *record)), *copy = (void *)((char *)malloc(32) + 6);
    int *value = malloc(4000);
    record->value = value; // CHAIN
    memcpy(copy, record, HIDE(sizeof *record));
    reuse(value, 4000);
    return *HIDE(copy)->value; // BUG use-after-free
}
