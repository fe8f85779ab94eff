// Narrow uninitialized values have chains, even beside defined ones.
#include "opaque.h"
static volatile struct { char first, other; short second; int third, neighbour; } stops;
int main(void) {
    char *block = HIDE((char *)malloc(8)); // CHAIN
    stops.first = block[5]; // CHAIN
    stops.other = 1;
    stops.third = stops.first + 1; // CHAIN
    stops.neighbour = 2;
    if (stops.third > 7) abort(); // BUG uninitialized-use
}
