#include "number.h"

#include <errno.h>
#include <stdbool.h>
#include <string.h>
#include <strings.h>

#define DIGITS "0123456789"

/* A second is ten to this power in nanoseconds. */
#define SECOND_POWER 9

/* Beyond the length of any argument, so a larger exponent would give the same result. */
#define EXPONENT_MAX INT32_MAX

static int parse_digits(const char *text, size_t length, unsigned base, uint64_t max,
                        uint64_t *number)
{
    bool too_large = false;
    uint64_t sum = 0;
    for (size_t i = 0; i < length; i++) {
        const unsigned digit = (unsigned)(text[i] - '0');
        if (digit >= base)
            return EINVAL;
        too_large |= digit > max || sum > (max - digit) / base;
        sum = sum * base + digit;
    }
    if (length == 0)
        return EINVAL;
    if (too_large)
        return ERANGE;
    *number = sum;
    return 0;
}

int parse_decimal(const char *text, uint64_t max, uint64_t *number)
{
    return parse_digits(text, strlen(text), 10, max, number);
}

int parse_octal(const char *text, uint64_t max, uint64_t *number)
{
    return parse_digits(text, strlen(text), 8, max, number);
}

static int parse_unit(const char *unit, unsigned *shift)
{
    static const char letters[] = "KkMmGg";
    const char *letter = *unit ? strchr(letters, *unit) : NULL;
    *shift = letter ? 10 * ((unsigned)(letter - letters) / 2 + 1) : 0;
    const char *rest = letter ? unit + 1 : unit;
    if (letter && (*rest == 'i' || *rest == 'I'))
        rest++;
    return !*rest || strcasecmp(rest, "B") == 0 ? 0 : EINVAL;
}

int parse_size(const char *text, uint64_t max, uint64_t *bytes)
{
    const size_t length = strspn(text, DIGITS);
    unsigned shift = 0;
    uint64_t count = 0;
    int error = parse_unit(text + length, &shift);
    if (!error)
        error = parse_digits(text, length, 10, max >> shift, &count);
    if (!error)
        *bytes = count << shift;
    return error;
}

static int parse_exponent(const char *text, int64_t *exponent)
{
    *exponent = 0;
    if (!*text)
        return 0;
    if (*text != 'e' && *text != 'E')
        return EINVAL;
    const bool negative = text[1] == '-';
    uint64_t size = EXPONENT_MAX;
    if (parse_decimal(text + (negative || text[1] == '+' ? 2 : 1), EXPONENT_MAX, &size) == EINVAL)
        return EINVAL;
    *exponent = negative ? -(int64_t)size : (int64_t)size;
    return 0;
}

static int64_t append_digit(int64_t sum, int digit)
{
    return sum > (INT64_MAX - digit) / 10 ? INT64_MAX : sum * 10 + digit;
}

/* The first `whole` digits as a number, filled out with zeros, and rounded up for the rest. */
static int64_t take_digits(const char *text, const char *end, int64_t whole)
{
    int64_t sum = 0;
    for (; text < end; text++) {
        if (*text == '.')
            continue;
        if (whole-- > 0)
            sum = append_digit(sum, *text - '0');
        else if (*text != '0')
            return sum < INT64_MAX ? sum + 1 : sum;
    }
    for (; whole > 0 && sum > 0 && sum < INT64_MAX; whole--)
        sum = append_digit(sum, 0);
    return sum;
}

int parse_seconds(const char *text, int64_t *nanoseconds)
{
    const size_t before_point = strspn(text, DIGITS);
    const char *fraction = text + before_point + (text[before_point] == '.');
    const size_t after_point = strspn(fraction, DIGITS);
    const char *end = fraction + after_point;
    int64_t exponent = 0;
    if (before_point + after_point == 0 || parse_exponent(end, &exponent) != 0)
        return EINVAL;
    *nanoseconds = take_digits(text, end, (int64_t)before_point + exponent + SECOND_POWER);
    return 0;
}
