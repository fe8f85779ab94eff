// A small mark-and-sweep collector. Run it under collector.rules.
// With -DSKIP_RIGHT, marking misses right children. With -DKEEP_GARBAGE, the sweep misses a cell.
#include <stdio.h>
#include <stdlib.h>

enum { CELLS = 64, MARKED = 1, IN_USE = 2 };

struct cell { unsigned long header; struct cell *left, *right; };

static struct cell cells[CELLS], *root;

void gc_mark(struct cell *cell) {
    if (!cell || cell->header & MARKED) return;
    cell->header |= MARKED;
    gc_mark(cell->left);
#ifndef SKIP_RIGHT
    gc_mark(cell->right);
#endif
}

void gc_release(struct cell *cell) { *cell = (struct cell){0}; }

void gc_sweep(void) {
#ifdef KEEP_GARBAGE
    struct cell *first = cells + 3;
#else
    struct cell *first = cells;
#endif
    for (struct cell *cell = first; cell < cells + CELLS; cell++)
        if (cell->header == IN_USE) gc_release(cell);
}

void gc_clear_marks(void) {
    for (struct cell *cell = cells; cell < cells + CELLS; cell++) cell->header &= ~MARKED;
}

struct cell *gc_allocate(size_t size) {
    for (int attempt = 0; attempt < 2 && size == sizeof(struct cell); attempt++) {
        for (struct cell *cell = cells; cell < cells + CELLS; cell++)
            if (!cell->header) return cell->header = IN_USE, cell;
        gc_mark(root);
        gc_sweep();
        gc_clear_marks();
    }
    abort();
}

int main(void) {
    root = gc_allocate(sizeof *root);
    root->right = gc_allocate(sizeof *root);
    for (int i = 0; i < 200; i++) root->left = gc_allocate(sizeof *root);
    printf("the right child is %s\n", root->right->header == IN_USE ? "alive" : "gone");
    return 0;
}
