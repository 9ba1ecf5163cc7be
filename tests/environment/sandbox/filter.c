#include "filter.h"

#include "check.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

/* musl-gcc has no kernel headers, so this repeats parts of linux/filter.h and linux/seccomp.h. */
struct instruction {
    uint16_t code;
    uint8_t if_true;
    uint8_t if_false;
    uint32_t operand;
};

enum { LOAD = 0x20, AND = 0x54, JUMP_IF_EQUAL = 0x15, RETURN = 0x06, MODE_FILTER = 2 };

#define KILL          0x80000000U
#define TRAP          0x00030000U
#define ERROR(number) (0x00050000U | (number))
#define IGNORE        ERROR(0)
#define ALLOW         0x7fff0000U

#define LOW_HALF        (__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__ ? 4U : 0U)
#define ARGUMENT(index) (16 + 8 * (index) + LOW_HALF)
#define ALL_BITS        0xffffffffU

#ifdef SYS_fcntl64
#define CALL_FCNTL  SYS_fcntl64
#define CALL_FCHOWN SYS_fchown32
#else
#define CALL_FCNTL  SYS_fcntl
#define CALL_FCHOWN SYS_fchown
#endif

/* The call gets the verdict if that argument, masked, has the value. */
static const struct rule {
    const char *feature;
    uint32_t call;
    uint32_t verdict;
    uint32_t argument;
    uint32_t mask;
    uint32_t value;
} rules[] = {
    {"chown", CALL_FCHOWN, KILL, 0, 0, 0},
    {"chmod", SYS_fchmod, KILL, 0, 0, 0},
    {"tmpfile", SYS_openat, ERROR(EOPNOTSUPP), 2, O_TMPFILE, O_TMPFILE},
    {"link-by-descriptor", SYS_linkat, ERROR(ENOENT), 4, AT_EMPTY_PATH, AT_EMPTY_PATH},
    {"proc-links", SYS_linkat, ERROR(ENOENT), 4, AT_SYMLINK_FOLLOW, AT_SYMLINK_FOLLOW},
    {"links", SYS_linkat, ERROR(EPERM), 0, 0, 0},
    {"wipeonfork", SYS_madvise, ERROR(EINVAL), 2, ALL_BITS, MADV_WIPEONFORK},
    {"remove", SYS_madvise, ERROR(ENOSYS), 2, ALL_BITS, MADV_REMOVE},
    {"dontfork", SYS_madvise, IGNORE, 2, ALL_BITS, MADV_DONTFORK},
    {"madvise", SYS_madvise, ERROR(EPERM), 0, 0, 0},
    {"honest-madvise", SYS_madvise, IGNORE, 0, 0, 0},
    {"getrandom", SYS_getrandom, ERROR(ENOSYS), 0, 0, 0},
    {"fallocate", SYS_fallocate, ERROR(EOPNOTSUPP), 0, 0, 0},
    {"flock", SYS_flock, ERROR(EPERM), 0, 0, 0},
    {"affinity", SYS_sched_getaffinity, ERROR(EPERM), 0, 0, 0},
    {"names", SYS_prctl, ERROR(EPERM), 0, ALL_BITS, PR_GET_NAME},
    {"byte-locks", CALL_FCNTL, ERROR(EINVAL), 1, ALL_BITS, F_OFD_SETLK},
    {"honest-byte-locks", CALL_FCNTL, IGNORE, 1, ALL_BITS, F_OFD_SETLK},
    {"sysv", SYS_shmget, ERROR(ENOSYS), 0, 0, 0},
    {"sysv-permission", SYS_shmget, ERROR(EPERM), 0, 0, 0},
};

static void install(const struct instruction *instructions, size_t count)
{
    const struct {
        unsigned short count;
        const struct instruction *instructions;
    } program = {(unsigned short)count, instructions};
    CHECK(prctl(PR_SET_NO_NEW_PRIVS, 1L, 0L, 0L, 0L) == 0);
    CHECK(prctl(PR_SET_SECCOMP, (long)MODE_FILTER, &program) == 0);
}

static void take_away(const char *feature, size_t length)
{
    for (const struct rule *rule = rules; rule < rules + COUNT_OF(rules); rule++) {
        if (strlen(rule->feature) != length || strncmp(rule->feature, feature, length) != 0)
            continue;
        const struct instruction program[] = {
            {LOAD, 0, 0, 0},
            {JUMP_IF_EQUAL, 0, 4, rule->call},
            {LOAD, 0, 0, ARGUMENT(rule->argument)},
            {AND, 0, 0, rule->mask},
            {JUMP_IF_EQUAL, 0, 1, rule->value},
            {RETURN, 0, 0, rule->verdict},
            {RETURN, 0, 0, ALLOW},
        };
        install(program, COUNT_OF(program));
        return;
    }
    FAIL("no such feature: %s", feature);
}

void filter_take_away(const char *features)
{
    while (*features) {
        const size_t length = strcspn(features, ",");
        take_away(features, length);
        features += length + (features[length] == ',');
    }
}

/* Where the library has blocked signals, the process dies of SIGSYS instead. Then use strace. */
static void report_call(int signal_number, siginfo_t *info, void *context)
{
    (void)signal_number;
    (void)context;
    FAIL("system call %d is not allowed", info->si_syscall);
}

void filter_allow_only(const char *numbers)
{
    const struct sigaction action = {.sa_sigaction = report_call, .sa_flags = SA_SIGINFO};
    CHECK(sigaction(SIGSYS, &action, NULL) == 0);
    struct instruction program[256] = {{LOAD, 0, 0, 0}};
    size_t count = 1;
    for (char *end = NULL;; numbers = end) {
        const uint32_t call = (uint32_t)strtoul(numbers, &end, 10);
        if (end == numbers)
            break;
        CHECK(count + 3 <= COUNT_OF(program));
        program[count++] = (struct instruction){JUMP_IF_EQUAL, 0, 1, call};
        program[count++] = (struct instruction){RETURN, 0, 0, ALLOW};
    }
    program[count++] = (struct instruction){RETURN, 0, 0, TRAP};
    install(program, count);
}
