// The replaced string functions return what libc's do.
#include "opaque.h"
#include <strings.h>
#include <wchar.h>
void *memrchr(const void *, int, size_t), *rawmemchr(const void *, int), *mempcpy(void *, const void *, size_t);
char *strchrnul(const char *, int);
int main(void) {
    char *text = HIDE(strdup("abaabab-C")), *room = HIDE((char *)malloc(12));
    CHECK(strstr(text, HIDE("abab")) == text + 3 && strstr(text, HIDE("")) == text && !strstr(text, HIDE("abb")));
    CHECK(memrchr(text, 'a', 9) == text + 5 && rawmemchr(text, '-') == text + 7 && strchrnul(text, 'z') == text + 9);
    CHECK(strchr(text, HIDE(0)) == text + 9 && strpbrk(text, HIDE("C-")) == text + 7 && strcspn(text, HIDE("-")) == 7);
    CHECK(strnlen(text, 4) == 4 && memchr(text, 'b', HIDE(1000)) == text + 1 && !memchr(text, 'b', HIDE(0)));
    CHECK(strcmp(text, HIDE("\xff")) < 0 && memcmp(text, HIDE("aa"), HIDE(2)) > 0 && !strncmp(text, HIDE("abx"), 2));
    CHECK(!strcasecmp(text, HIDE("ABAABAB-c")) && strncasecmp(text, HIDE("ABB"), 3) < 0);
    CHECK(stpncpy(room, HIDE("xy"), HIDE(12)) == room + 2 && room[11] == 0);
    CHECK(!strcmp(strcat(strncat(room, text, HIDE(3)), HIDE("z")), "xyabaz") && stpcpy(room, text) == room + 9);
    CHECK(mempcpy(room, text, HIDE(3)) == room + 3 && !strcmp(memmove(room + 1, room, HIDE(10)), text));
    wchar_t *wide = HIDE(wcsdup(L"w\x1234w")), *copy = HIDE((wchar_t *)malloc(16));
    CHECK(wcslen(wide) == 3 && wcsrchr(wide, L'w') == wide + 2 && wcschr(wide, 0x1234) == wide + 1);
    CHECK(!wcscmp(wcscpy(copy, wide), wide) && wmemcmp(wmemset(copy, -1, 4), wide, 3) < 0);
    free(text), free(room), free(wide), free(copy);
}
