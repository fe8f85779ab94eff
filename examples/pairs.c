// Ten million pairs on the certified collector, in a heap of one mebibyte.
#include "memproof_gc.h"

struct cell { struct cell *next; long value; };

int main(void) {
    if (memproof_gc_init(1 << 20) != 0) return 1;
    struct cell *list = NULL;
    for (long i = 0; i < 10000000; i++) {
        struct cell *head = memproof_gc_pair();
        if (!head) return 1;
        *head = (struct cell){i % 1000 ? list : NULL, i};
        list = head;
    }
}
