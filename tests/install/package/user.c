/* A user of the installed library: `user NAME TEXT` stores the text as the lock's value. */
#include <shmrw.h>
#include <stdio.h>
#include <string.h>

int main(int argc, char **argv)
{
    if (argc != 3)
        return 2;
    const struct shmrw_options options = {.data_capacity = 100};
    shmrw_t *lock = NULL;
    int error = shmrw_open(&lock, argv[1], SHMRW_CREATE, &options);
    if (!error) {
        error = shmrw_store(lock, argv[2], strlen(argv[2]), SHMRW_FOREVER);
        shmrw_close(lock);
    }
    if (error)
        (void)fprintf(stderr, "user: %s: %s\n", argv[1], strerror(error));
    return error != 0;
}
