// Uninitialized bits pass through floating-point arithmetic.
#include "opaque.h"
int main(void) {
    double *samples = HIDE((double *)malloc(2 * sizeof *samples)); // CHAIN
    samples[0] = 1;
    volatile double mean = (samples[0] + samples[1]) / 2; // CHAIN
    if (mean > 3) abort(); // BUG uninitialized-use
}
