// delete of what new[] made.
#include "opaque.h"
int main() {
    int *numbers = HIDE(new int[4]);
    delete numbers; // BUG mismatched-free
    return HIDE(0);
}
