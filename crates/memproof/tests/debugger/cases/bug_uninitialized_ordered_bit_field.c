#include "opaque.h"
struct fields { unsigned short kind : 2; short level : 14; };
int main(void) {
    struct fields *fields = HIDE(malloc(sizeof *fields));
    fields->kind = 1;
    if (HIDE(fields)->level > 0) abort(); // BUG uninitialized-use
    free(fields);
}
