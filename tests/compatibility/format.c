/*
 * Opens the stored bytes that come on standard input, from format-1/ or format-2/. It does not
 * include layout.h: every number here is one that a release has already written.
 */
#include "fixture.h"

#include <errno.h>
#include <fcntl.h>
#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/shm.h>
#include <unistd.h>

#define HEADER_SIZE 128

#ifdef __GLIBC__
#define LIBC 1
#else
#define LIBC 2
#endif

static unsigned char image[65536];
static size_t image_size;

static void put(size_t offset, size_t width, uint64_t number)
{
    const size_t skipped = __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__ ? sizeof number - width : 0;
    CHECK(width <= sizeof number && offset + width <= image_size);
    memcpy(image + offset, (const char *)&number + skipped, width);
}

static void put_string(size_t offset, const char *text)
{
    for (; *text != '"'; text++)
        put(offset++, 1, (unsigned char)(*text != '\\' ? *text : *++text == 'r' ? '\r' : '\n'));
}

static void read_line(char *line)
{
    char *rest = NULL;
    const size_t offset = strtoul(line, &rest, 10);
    if (strncmp(line, "size ", 5) == 0) {
        image_size = strtoul(line + 5, NULL, 10);
        CHECK(image_size <= sizeof image);
    } else if (rest != line && strchr(rest, '"')) {
        put_string(offset, strchr(rest, '"') + 1);
    } else if (rest != line) {
        const size_t width = strtoul(rest, &rest, 10);
        put(offset, width, strtoull(rest, NULL, 0));
    }
}

static void read_image(void)
{
    for (char line[256]; fgets(line, sizeof line, stdin);)
        read_line(line);
    put(12, 4, LIBC << 16 | sizeof(long) << 8 | sizeof(sem_t));
    put(32, 8, UINT64_C(0x5ca1ab1e) << 32 | (uint32_t)getpid());
    put(20, 4, create_flags() & SHMRW_SYSV ? 2 : 1);
}

static void install_segment(void)
{
    key_t key = 0x5c000000 + getpid();
    int shmid = -1;
    while ((shmid = shmget(++key, image_size, IPC_CREAT | IPC_EXCL | 0600)) < 0)
        EXPECT(errno, EEXIST);
    unsigned char *segment = shmat(shmid, NULL, 0);
    CHECK((intptr_t)segment != -1);
    memcpy(segment + 32, image + 32, 8);
    memcpy(segment + HEADER_SIZE, image + HEADER_SIZE, image_size - HEADER_SIZE);
    CHECK(shmdt(segment) == 0);
    put(28, 4, (uint64_t)key);
    image_size = HEADER_SIZE;
}

static int open_file(int flags)
{
    char name[256];
    (void)snprintf(name, sizeof name, "/shmrw.%s", lock_name());
    const int fd = shm_open(name, O_RDWR | flags, 0600);
    CHECK(fd >= 0);
    return fd;
}

/* Gives a descriptor of the file. */
static int install_image(void)
{
    read_image();
    if (create_flags() & SHMRW_SYSV)
        install_segment();
    const int fd = open_file(O_CREAT | O_EXCL);
    EQUAL(write(fd, image, image_size), image_size);
    return fd;
}

static void lock_byte(int fd, off_t byte)
{
    const struct flock range = {.l_type = F_WRLCK, .l_start = byte, .l_len = 1};
    CHECK(fcntl(fd, F_OFD_SETLK, &range) == 0);
}

static void check_person(const struct shmrw_participant *one, pid_t pid, const char *command,
                         unsigned flags)
{
    EQUAL(one->pid, pid);
    CHECK(strcmp(one->command, command) == 0);
    EQUAL(one->flags, flags);
}

static void check_value(const char *expected, int result)
{
    char value[32];
    size_t size = 0;
    shmrw_t *lock = open_lock(0, NULL);
    EXPECT(shmrw_load(lock, value, sizeof value, &size, 0), result);
    EQUAL(size, strlen(expected));
    CHECK(memcmp(value, expected, size) == 0);
    OK(shmrw_close(lock));
}

static void check_stored_queue(void)
{
    struct shmrw_snapshot *taken = snapshot();
    EQUAL(taken->flags, create_flags() & SHMRW_SYSV ? SHMRW_IS_SYSV : 0);
    EQUAL(taken->slots, 5);
    EQUAL(taken->slots_used, 1);
    EQUAL(taken->data_size, 9);
    EQUAL(taken->data_capacity, 5000);
    EQUAL(taken->recoveries, 7);
    EQUAL(taken->queue_length, 3);
    const unsigned dead_writer = SHMRW_IS_DEAD | SHMRW_IS_WRITER;
    check_person(&taken->queue[0], 2000000001, "dead writer", dead_writer | SHMRW_IS_HOLDING);
    check_person(&taken->queue[1], 2000000002, "live reader", 0);
    check_person(&taken->queue[2], 2000000003, "dead waiter", dead_writer);
    EQUAL(taken->queue[0].waited_ns, MILLISECONDS(1500));
    free(taken);
}

/* The test acts as a reader of the first release, asleep in slot 1. */
static void lock_in_use(void)
{
    const int fd = install_image();
    lock_byte(fd, 3);
    char wake_sem_name[64];
    (void)snprintf(wake_sem_name, sizeof wake_sem_name, "/shmrw-5ca1ab1e%08x-0000be11",
                   (unsigned)getpid());
    sem_t *wake_sem = sem_open(wake_sem_name, O_CREAT | O_EXCL, 0600, 0);
    CHECK(wake_sem != SEM_FAILED);

    check_stored_queue();
    check_value("stored value", EOWNERDEAD);
    CHECK(sem_trywait(wake_sem) == 0);
    shmrw_t *lock = open_lock(0, NULL);
    EXPECT(shmrw_trywrlock(lock), EBUSY);
    OK(shmrw_close(lock));
    EXPECT(shmrw_unlink(lock_name(), 0), EBUSY);
    close(fd);
    OK(shmrw_unlink(lock_name(), 0));
    CHECK(sem_unlink(wake_sem_name) != 0);
}

static void marked_lock(void)
{
    install_image();
    struct shmrw_snapshot *taken = snapshot();
    CHECK(taken->flags & SHMRW_IS_MARKED);
    check_person(&taken->dead_writer, 2000000001, "dead writer", SHMRW_IS_DEAD | SHMRW_IS_WRITER);
    free(taken);
    check_value("half", EOWNERDEAD);
}

static void semaphore(void)
{
    install_image();
    shmrw_sem_t *sem = NULL;
    OK(shmrw_sem_open(&sem, lock_name(), 0, 0, NULL));
    OK(shmrw_sem_trywait(sem));
    OK(shmrw_sem_trywait(sem));
    EXPECT(shmrw_sem_trywait(sem), EBUSY);
    OK(shmrw_sem_close(sem));
}

static void check_stored_stripes(void)
{
    struct shmrw_snapshot *taken = snapshot();
    EQUAL(taken->stripes, 70);
    EQUAL(taken->waits, 11);
    EQUAL(taken->timeouts, 3);
    EQUAL(taken->waited_ns, SECONDS(5));
    EQUAL(taken->longest_wait_ns, SECONDS(2));
    EQUAL(taken->queue_length, 2);
    const unsigned holder = SHMRW_IS_HOLDING | SHMRW_IS_ON_STRIPE;
    check_person(&taken->queue[0], 2000000001, "dead writer",
                 holder | SHMRW_IS_DEAD | SHMRW_IS_WRITER);
    check_person(&taken->queue[1], 2000000002, "live reader", holder);
    EQUAL(taken->queue[0].stripe, 2);
    EQUAL(taken->queue[1].stripe, 69);
    free(taken);
}

static void striped_lock(void)
{
    lock_byte(install_image(), 259);
    check_stored_stripes();
    check_value("value", 0);
    shmrw_t *lock = open_lock(0, NULL);
    const int results[70] = {[2] = EOWNERDEAD, [5] = EOWNERDEAD, [69] = EBUSY};
    for (unsigned i = 0; i < COUNT_OF(results); i++) {
        EXPECT(shmrw_trywrlock(shmrw_stripe(lock, i)), results[i]);
        EXPECT(shmrw_unlock(shmrw_stripe(lock, i)), results[i] == EBUSY ? EPERM : 0);
    }
    OK(shmrw_tryrdlock(shmrw_stripe(lock, 69)));
    OK(shmrw_close(lock));
}

/* The other way round: the release that wrote the bytes must open what this one makes. */
static void check_new(struct shmrw_options options)
{
    read_image();
    OK(shmrw_close(open_lock(0, &options)));
    unsigned char header[HEADER_SIZE];
    const int fd = open_file(0);
    EQUAL(read(fd, header, sizeof header), sizeof header);
    CHECK(memcmp(header, image, 28) == 0);
    CHECK(memcmp(header + 40, image + 40, 20) == 0);
    CHECK(memcmp(header + 64, image + 64, HEADER_SIZE - 64) == 0);
    EQUAL(lseek(fd, 0, SEEK_END), create_flags() & SHMRW_SYSV ? HEADER_SIZE : image_size);
}

static void new_lock(void)
{
    check_new((struct shmrw_options){5, .data_size = 4, .data_capacity = 5000});
}

static void new_striped_lock(void)
{
    check_new((struct shmrw_options){300, .data_size = 5, .data_capacity = 4096, .stripes = 70});
}

int main(int argc, char **argv)
{
    const struct scenario scenarios[] = {
        SCENARIO(lock_in_use), SCENARIO(marked_lock),  SCENARIO(semaphore),
        SCENARIO(new_lock),    SCENARIO(striped_lock), SCENARIO(new_striped_lock),
    };
    return run_scenario(argc, argv, scenarios, COUNT_OF(scenarios));
}
