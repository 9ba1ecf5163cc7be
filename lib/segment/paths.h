/* Where locks live. The lock NAME is the file SHMRW_DIRECTORY "/" SHMRW_FILE_PREFIX NAME. */
#ifndef SHMRW_PATHS_H
#define SHMRW_PATHS_H

#define SHMRW_DIRECTORY   "/dev/shm"
#define SHMRW_FILE_PREFIX "shmrw."

/* An anonymous lock is a memfd of this name. */
#define SHMRW_MEMFD_NAME "shmrw"

#endif
