// A constant argument starts its chain at the call.
#include "opaque.h"
struct node { long weight, height; };
NOINLINE long height(struct node *node) { return HIDE(node)->height; } // BUG null-dereference
int main(void) {
    return height(NULL) > 9; // CHAIN
}
