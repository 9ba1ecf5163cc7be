#include "check.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

void fail_at(const char *file, int line, const char *format, ...)
{
    char text[1024];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    (void)fflush(stdout);
    (void)fprintf(stderr, "%s:%d: process %d: %s\n", file, line, (int)getpid(), text);
    _exit(1);
}

void expect_at(const char *file, int line, const char *call, int result, int expected)
{
    if (result != expected)
        fail_at(file, line, "%s gave %d (%s), not %d", call, result, strerror(result), expected);
}

void equal_at(const char *file, int line, const char *text, int64_t actual, int64_t expected)
{
    if (actual != expected)
        fail_at(file, line, "%s is %" PRId64 ", not %" PRId64, text, actual, expected);
}

int run_scenario(int argc, char **argv, const struct scenario *scenarios, size_t count)
{
    for (size_t i = 0; argc > 1 && i < count; i++) {
        if (strcmp(argv[1], scenarios[i].name) == 0) {
            scenarios[i].run();
            return 0;
        }
    }
    (void)fprintf(stderr, "usage: %s SCENARIO, one of\n", argv[0]);
    for (size_t i = 0; i < count; i++)
        (void)fprintf(stderr, "  %s\n", scenarios[i].name);
    return 2;
}
