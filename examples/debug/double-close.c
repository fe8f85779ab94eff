// Closes a descriptor twice. Run it under double-close.rules.
#include <fcntl.h>
#include <unistd.h>

int main(void) {
    int log = open("/dev/null", O_WRONLY);
    close(log);
    close(log);
    return 0;
}
