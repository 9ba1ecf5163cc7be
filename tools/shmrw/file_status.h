/* The status of a file: who has locked it, and who waits for it with shmrw-flock. */
#ifndef SHMRW_FILE_STATUS_H
#define SHMRW_FILE_STATUS_H

#include <stdbool.h>

/* Whether the operand cannot be a lock's name, and is the path of some other file that exists. */
bool is_file_operand(const char *operand);

/* Prints it, as JSON with no newline or as a table. Returns the exit status. */
int print_file_status(const char *path, bool json, unsigned most_rows);

#endif
