// The loader saves and restores the vector registers, on the first call of a library's function.
#include <math.h>
#include <stdlib.h>
int main(void) {
    double *number = malloc(sizeof *number);
    int exponent;
    frexp(*number, &exponent); // BUG uninitialized-use
    free(number);
}
