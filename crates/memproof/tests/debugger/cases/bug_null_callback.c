// A call through a null pointer.
#include "opaque.h"
static struct { void (*on_done)(void); } job;
int main(void) {
    HIDE(&job)->on_done = NULL; // CHAIN
    HIDE(&job)->on_done(); // BUG null-dereference
}
