/* ask-server SOCKET TEXT: sends TEXT to the server of shmrw-examples(7), and prints the reply. */
#include "check.h"

#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

int main(int argc, char **argv)
{
    CHECK(argc == 3);
    alarm(20);
    const int fd = socket(AF_UNIX, SOCK_DGRAM, 0);
    CHECK(fd >= 0);
    /* Given no path, the kernel picks an address for the reply to come to. */
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    CHECK(bind(fd, (struct sockaddr *)&address, sizeof address.sun_family) == 0);
    (void)snprintf(address.sun_path, sizeof address.sun_path, "%s", argv[1]);
    CHECK(sendto(fd, argv[2], strlen(argv[2]), 0, (struct sockaddr *)&address, sizeof address) > 0);

    char reply[1024] = "";
    CHECK(recv(fd, reply, sizeof reply - 1, 0) >= 0);
    return puts(reply) < 0;
}
