/* seccomp filters, which make this kernel behave like a sandbox, an emulator or an older kernel. */
#ifndef TESTS_SANDBOX_FILTER_H
#define TESTS_SANDBOX_FILTER_H

/* Takes away the features named, separated by commas. filter.c lists them. */
void filter_take_away(const char *features);

/* Allows only the calls with these numbers, separated by white space. Another fails the test. */
void filter_allow_only(const char *numbers);

#endif
