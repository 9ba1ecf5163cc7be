/* The tools' parsers of numbers, each against a regular expression and libc's arithmetic. */
#include "../../tools/common/number.h"
#include "check.h"

#include <errno.h>
#include <math.h>
#include <regex.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#define UNSET 12345

struct form {
    const char *pattern;
    regex_t compiled;
    bool ready;
};

static bool has_form(struct form *form, const char *text)
{
    if (!form->ready)
        EQUAL(regcomp(&form->compiled, form->pattern, REG_EXTENDED | REG_ICASE | REG_NOSUB), 0);
    form->ready = true;
    return regexec(&form->compiled, text, 0, NULL, 0) == 0;
}

static uint64_t unit_factor(const char *unit)
{
    if (strpbrk(unit, "kK"))
        return 1 << 10;
    if (strpbrk(unit, "mM"))
        return 1 << 20;
    return strpbrk(unit, "gG") ? 1 << 30 : 1;
}

static void check_whole(int (*parse)(const char *, uint64_t, uint64_t *), struct form *form,
                        int base, const char *text, uint64_t max)
{
    uint64_t number = UNSET;
    const int error = parse(text, max, &number);
    CHECK(!error || number == UNSET);
    if (!has_form(form, text)) {
        EXPECT(error, EINVAL);
        return;
    }
    char *unit = NULL;
    errno = 0;
    uint64_t expected = strtoull(text, &unit, base);
    const bool overflows = errno || __builtin_mul_overflow(expected, unit_factor(unit), &expected);
    EXPECT(error, overflows || expected > max ? ERANGE : 0);
    CHECK(error || number == expected);
}

static void check_seconds(const char *text)
{
    static struct form form = {.pattern = "^([0-9]+\\.?[0-9]*|\\.[0-9]+)(e[-+]?[0-9]+)?$"};
    int64_t nanoseconds = UNSET;
    const int error = parse_seconds(text, &nanoseconds);
    EXPECT(error, has_form(&form, text) ? 0 : EINVAL);
    if (error) {
        EQUAL(nanoseconds, UNSET);
        return;
    }
    const double expected = fmin(strtod(text, NULL) * 1e9, (double)INT64_MAX);
    const double excess = (double)nanoseconds - expected;
    CHECK(excess >= -expected * 1e-14 && excess <= 1 + expected * 1e-14);
    EQUAL(nanoseconds == 0, strspn(text, "0.") == strcspn(text, "eE"));
}

int LLVMFuzzerTestOneInput(const uint8_t *input, size_t size);
int LLVMFuzzerTestOneInput(const uint8_t *input, size_t size)
{
    static const uint64_t limits[] = {0, 7, 255, 4096, UINT32_MAX, INT64_MAX, UINT64_MAX};
    static struct form decimal = {.pattern = "^[0-9]+$"};
    static struct form octal = {.pattern = "^[0-7]+$"};
    static struct form bytes = {.pattern = "^[0-9]+(b|[kmg]i?b?)?$"};
    char *text = calloc(1, size + 1);
    CHECK(text != NULL);
    memcpy(text, input, size);
    for (size_t i = 0; i < COUNT_OF(limits); i++) {
        check_whole(parse_decimal, &decimal, 10, text, limits[i]);
        check_whole(parse_octal, &octal, 8, text, limits[i]);
        check_whole(parse_size, &bytes, 10, text, limits[i]);
    }
    check_seconds(text);
    free(text);
    return 0;
}
