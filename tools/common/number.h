/*
 * Numbers as people type them. These functions are pure: they print nothing, and ignore the locale.
 * Each gives 0, EINVAL if the text is not of its form, or ERANGE if the number is above `max`, and
 * sets its result only on success. No sign and no space is allowed.
 */
#ifndef TOOLS_NUMBER_H
#define TOOLS_NUMBER_H

#include <stdint.h>

int parse_decimal(const char *text, uint64_t max, uint64_t *number);
int parse_octal(const char *text, uint64_t max, uint64_t *number);

/* A whole number, then perhaps K, M or G for a power of 1024, then perhaps B or iB. Any case. */
int parse_size(const char *text, uint64_t max, uint64_t *bytes);

/*
 * Such as 2, 0.25, .5 or 1e-3. It rounds up, so only zero gives 0, and what is too long to count
 * gives INT64_MAX: there is no ERANGE.
 */
int parse_seconds(const char *text, int64_t *nanoseconds);

#endif
