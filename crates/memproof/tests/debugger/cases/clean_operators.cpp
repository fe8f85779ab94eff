// Every form of new, and a failure that throws.
#include "opaque.h"
#include <new>
struct alignas(128) Wide { char byte; };
int main() {
    Wide *one = HIDE(new Wide), *many = HIDE(new Wide[3]);
    CHECK((uintptr_t)one % 128 == 0 && (uintptr_t)many % 128 == 0);
    delete one;
    delete[] many;
    delete HIDE(new (std::nothrow) int);
    delete HIDE((int *)nullptr);
    free(HIDE((char *)malloc(1)));
    CHECK(!HIDE(new (std::nothrow) char[HIDE(1ul << 60)]));
    try { HIDE(new char[HIDE(1ul << 60)]); } catch (const std::bad_alloc &) { return 0; }
    return 1;
}
