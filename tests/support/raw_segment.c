#include "raw_segment.h"

#include "fixture.h"

#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <unistd.h>

const char *lockfile_path(void)
{
    static char path[256];
    (void)snprintf(path, sizeof path, "/dev/shm/shmrw.%s", lock_name());
    return path;
}

bool lockfile_exists(void)
{
    return access(lockfile_path(), F_OK) == 0;
}

static int open_lockfile(void)
{
    const int fd = open(lockfile_path(), O_RDWR | O_CLOEXEC);
    CHECK(fd >= 0);
    return fd;
}

bool read_lockfile_if_any(struct header *header)
{
    const int fd = open(lockfile_path(), O_RDONLY | O_CLOEXEC);
    if (fd < 0) {
        EXPECT(errno, ENOENT);
        return false;
    }
    EQUAL(read(fd, header, sizeof *header), sizeof *header);
    close(fd);
    return true;
}

struct header read_lockfile(void)
{
    struct header header;
    CHECK(read_lockfile_if_any(&header));
    return header;
}

void write_lockfile(const struct header *header)
{
    const int fd = open_lockfile();
    EQUAL(write(fd, header, sizeof *header), sizeof *header);
    close(fd);
}

int hold_lockfile_byte(unsigned byte)
{
    const int fd = open_lockfile();
    const struct flock range = {.l_type = F_WRLCK, .l_start = byte, .l_len = 1};
    CHECK(fcntl(fd, F_OFD_SETLK, &range) == 0);
    return fd;
}

int pose_as_recoverer(void)
{
    const int fd = open_lockfile();
    const struct flock range = {.l_type = F_WRLCK, .l_start = BYTE_SLOTS, .l_len = 1};
    if (fcntl(fd, F_SETLK, &range) == 0)
        return fd;
    close(fd);
    return -1;
}

void leave_dead_writer(void)
{
    const pid_t writer = fork_child();
    if (writer == 0) {
        OK(shmrw_wrlock(open_lock(0, NULL)));
        (void)raise(SIGKILL);
    }
    EQUAL(reap(writer), 128 + SIGKILL);
}
