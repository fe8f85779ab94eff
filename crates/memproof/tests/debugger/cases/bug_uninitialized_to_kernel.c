// Uninitialized bytes go to a system call.
#include "opaque.h"
#include <fcntl.h>
#include <unistd.h>
int main(void) {
    char *message = malloc(16); // CHAIN
    message[0] = 'a';
    return write(open("/dev/null", O_WRONLY), message, 16) < 0; // BUG uninitialized-use
}
