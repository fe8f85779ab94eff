// Two owners end up with one string. The second free is far from the mistake that causes it.
#include <stdlib.h>
#include <string.h>

struct style { char *font, *colour; };

static struct style *copy_style(const struct style *from) {
    struct style *to = malloc(sizeof *to);
    to->font = strdup(from->font);
    to->colour = from->colour;
    return to;
}

static void free_style(struct style *style) {
    free(style->font);
    free(style->colour);
    free(style);
}

int main(void) {
    struct style *body = malloc(sizeof *body);
    body->font = strdup("serif");
    body->colour = strdup("green");
    struct style *heading = copy_style(body);
    free_style(body);
    free_style(heading);
    return 0;
}
