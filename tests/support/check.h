/* Assertions and a main for the test programs. A failure prints its line and exits with 1. */
#ifndef TESTS_CHECK_H
#define TESTS_CHECK_H

#include <stddef.h>
#include <stdint.h>

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

__attribute__((noreturn, format(printf, 3, 4))) void fail_at(const char *file, int line,
                                                             const char *format, ...);
void expect_at(const char *file, int line, const char *call, int result, int expected);
void equal_at(const char *file, int line, const char *text, int64_t actual, int64_t expected);

#define FAIL(...)        fail_at(__FILE__, __LINE__, __VA_ARGS__)
#define CHECK(condition) ((condition) ? (void)0 : FAIL("not so: %s", #condition))

/* For a call that returns 0 or an errno value. */
#define EXPECT(call, expected) expect_at(__FILE__, __LINE__, #call, (call), (expected))
#define OK(call)               expect_at(__FILE__, __LINE__, #call, (call), 0)

#define EQUAL(actual, expected)                                                                    \
    equal_at(__FILE__, __LINE__, #actual, (int64_t)(actual), (int64_t)(expected))

struct scenario {
    const char *name;
    void (*run)(void);
};

#define SCENARIO(function) ((struct scenario){#function, function})

/* Runs the scenario that the first argument names, and gives main's result. */
int run_scenario(int argc, char **argv, const struct scenario *scenarios, size_t count);

#endif
