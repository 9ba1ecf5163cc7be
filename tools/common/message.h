/*
 * What the tools say, and how they exit. A message reads "tool: NAME: what is wrong; what to do".
 * The whole line is escaped as by text_escape, so any argument may hold any bytes.
 */
#ifndef TOOLS_MESSAGE_H
#define TOOLS_MESSAGE_H

/* The numbers from 64 to 77 are those of <sysexits.h>. */
enum exit_status {
    STATUS_BUSY = 1,         /* or timed out */
    STATUS_USAGE = 64,       /* or nested under a hold of the same lock */
    STATUS_DATA = 65,        /* value too long or half-written; not a shmrw object */
    STATUS_NO_LOCK = 66,     /* no such lock */
    STATUS_NOT_STARTED = 69, /* the command could not be started */
    STATUS_RESOURCE = 71,    /* out of a system resource */
    STATUS_IO = 74,          /* input or output error */
    STATUS_DENIED = 77,      /* not permitted */
    STATUS_SIGNAL = 128,     /* plus the signal that killed the command */
};

/* For an argument that has a carriage return. */
#define CRLF_ADVICE "if it comes from a script with CRLF line ends, convert that with dos2unix"

/* Each tool defines this. */
extern const char tool_name[];

#define PRINTF_LIKE(string, first) __attribute__((format(printf, string, first)))

/* Writes one line to standard error, in one piece. `name` may be NULL. */
PRINTF_LIKE(2, 3) void say(const char *name, const char *format, ...);

/* Says it, and returns `status`. */
PRINTF_LIKE(3, 4) int complain(int status, const char *name, const char *format, ...);

/* Says why a call on this lock failed and what to do, and gives the exit status. */
int fail_with(const char *name, int error);

/* Says it, points to --help, and exits with STATUS_USAGE. */
PRINTF_LIKE(1, 2) _Noreturn void usage_error(const char *format, ...);

/*
 * The usage error for getopt_long's '?' or ':'. Its string of options must start with ":" or "+:",
 * and those that are only long must have values above 255.
 */
_Noreturn void option_error(int result, char *const argv[]);

/* Flushes standard output. Returns `status`, or says why it failed and gives STATUS_IO. */
int finish_output(int status);

/* For -h and -V: these print to standard output, and exit. */
_Noreturn void show_help(const char *help);
_Noreturn void show_version(void);

#endif
