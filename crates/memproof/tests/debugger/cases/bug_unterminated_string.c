// strlen runs off a block that has no terminator.
#include "opaque.h"
int main(void) {
    char *text = HIDE((char *)malloc(5));
    memset(text, 'a', 5);
    return HIDE(strlen(HIDE(text))) > 99; // BUG heap-buffer-overflow
}
