// An optimizer compares a bit-field where it lies, above bits that were never written.
#include "opaque.h"
struct narrow { unsigned short unused : 2; short level : 14; };
struct wide { unsigned unused : 7, level : 25; };
struct small { unsigned char unused : 3, level : 5; };
#define TRY(type) { \
    struct type *fields = HIDE(malloc(sizeof *fields)); \
    fields->level = 6; \
    if (HIDE(fields)->level > 8 || HIDE(fields)->level < 2) abort(); \
    CHECK(HIDE(HIDE(fields)->level > 3) && !HIDE(HIDE(fields)->level <= 5)); \
    free(fields); \
}
int main(void) { TRY(narrow) TRY(wide) TRY(small) }
