// A program's own operators run, and mix with the library's.
#include "opaque.h"
static int allocations;
void *operator new(size_t size) { allocations++; return malloc(size); }
void operator delete(void *block) noexcept { free(block); }
int main() {
    delete HIDE(new int);
    delete[] HIDE(new int[2]);
    return *HIDE(&allocations) != 2;
}
