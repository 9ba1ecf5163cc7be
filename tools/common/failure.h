/* What the library's errors mean to somebody at a shell. */
#ifndef TOOLS_FAILURE_H
#define TOOLS_FAILURE_H

/* Says why a call on this lock failed and what to do, and gives the exit status. */
int fail_with(const char *name, int error);

#endif
