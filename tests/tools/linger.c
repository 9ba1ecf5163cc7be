/*
 * linger [-c] [-r] [-s] [-w] FILE [COMMAND...]: a command for the tools to run. It writes its pid
 * to FILE, and stays until FILE is removed.
 *
 *   -c   first closes every descriptor
 *   -r   starts COMMAND, and becomes the parent of its orphans, which it never reaps
 *   -s   prints the number of each signal that it gets, even one that it started out ignoring
 *   -w   opens $LOCK as a semaphore with two units, and takes them all and one more
 */
#include "fixture.h"

#include <signal.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <unistd.h>

#define LIFETIME_SECONDS 100

static void print_number(int number)
{
    const char line[] = {(char)('0' + number / 10), (char)('0' + number % 10), '\n'};
    const size_t skipped = number < 10;
    if (write(STDOUT_FILENO, line + skipped, sizeof line - skipped) < 0)
        _exit(1);
}

static void print_signals(void)
{
    static const int numbers[] = {SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2};
    struct sigaction action = {.sa_handler = print_number};
    sigset_t none;
    sigfillset(&action.sa_mask);
    sigemptyset(&none);
    for (size_t i = 0; i < COUNT_OF(numbers); i++)
        CHECK(sigaction(numbers[i], &action, NULL) == 0);
    CHECK(sigprocmask(SIG_SETMASK, &none, NULL) == 0);
}

static void drain_semaphore(void)
{
    shmrw_sem_t *sem = NULL;
    OK(shmrw_sem_open(&sem, lock_name(), create_flags(), 2, NULL));
    for (int i = 0; i < 3; i++)
        OK(shmrw_sem_wait(sem));
}

static void start_as_subreaper(char **command)
{
    CHECK(prctl(PR_SET_CHILD_SUBREAPER, 1) == 0);
    if (fork_child() != 0)
        return;
    execvp(command[0], command);
    FAIL("cannot run %s", command[0]);
}

int main(int argc, char **argv)
{
    alarm(LIFETIME_SECONDS);
    bool adopts = false;
    for (int option; (option = getopt(argc, argv, "+crsw")) != -1;) {
        if (option == 'c')
            for (int fd = 0; fd < 1024; fd++)
                close(fd);
        else if (option == 'r')
            adopts = true;
        else if (option == 's')
            print_signals();
        else if (option == 'w')
            drain_semaphore();
        else
            FAIL("usage");
    }
    if (adopts)
        start_as_subreaper(argv + optind + 1);
    FILE *file = fopen(argv[optind], "w");
    CHECK(file && fprintf(file, "%d\n", (int)getpid()) > 0 && fclose(file) == 0);
    while (access(argv[optind], F_OK) == 0)
        sleep_for(MILLISECONDS(5));
    return 0;
}
