/* The bounds of one search. configurations.bash sets them. */

#ifndef PROCESSES /* 2 to 4 */
#define PROCESSES 3
#endif
#ifndef ACQUISITIONS /* acquisitions in all, shared among the processes in every way */
#define ACQUISITIONS 3
#endif
#ifndef DEATHS /* kills in all */
#define DEATHS 0
#endif

/* What a process may do besides read and write. */

#ifndef TIMEOUTS /* give up a wait at any moment, for a deadline or a signal */
#define TIMEOUTS 0
#endif
#ifndef UPGRADE_TIMEOUTS /* the same, but only in an upgrade */
#define UPGRADE_TIMEOUTS 0
#endif
#ifndef TRIES /* only try; nobody is stopped for as long as a try waits for it */
#define TRIES 0
#endif
#ifndef DOWNGRADES
#define DOWNGRADES 0
#endif
#ifndef UPGRADES /* the first so many processes may upgrade, once in each read */
#define UPGRADES 0
#endif
#ifndef LIMITS /* read with any limit from 1 to this */
#define LIMITS 0
#endif
#ifndef THREAD_ENDS /* end a hold as a thread does that ends without unlocking */
#define THREAD_ENDS 0
#endif
#ifndef PRUNING /* prune the list of readers at any ticket */
#define PRUNING 0
#endif
#ifndef STORES /* store a value, under its own hold or under one that the store takes */
#define STORES 0
#endif
#ifndef OPENING /* start without a slot; and after its death, a new process claims the same one */
#define OPENING 0
#endif
#ifndef GIVING_BACK /* give its slot back after any call, and claim it again for the next */
#define GIVING_BACK 0
#endif
#ifndef STRIPES /* ask for the lock or for any of so many stripes */
#define STRIPES 0
#endif
#ifndef WAKE_UPS /* sleep until woken; without this, nobody wakes anybody and waiters poll */
#define WAKE_UPS 0
#endif
#ifndef FUTEXES /* with WAKE_UPS: choose between the semaphore and the futex at each sleep */
#define FUTEXES 0
#endif
#ifndef LONG_SLEEPS /* sleep long, and so also ask its predecessor for a wake-up */
#define LONG_SLEEPS 0
#endif

/* Processes with a part of their own. */

#ifndef WATCHERS /* the first so many wait for a change and then read, again and again */
#define WATCHERS 0
#endif
#ifndef THREADS /* with FUTEXES: the first so many share a handle, which is interrupted once */
#define THREADS 0
#endif
#ifndef NO_SEMAPHORES /* with FUTEXES: the first so many can neither sleep on one nor post to one */
#define NO_SEMAPHORES 0
#endif
#ifndef RELEASE_1 /* the last so many run release 1 of the library */
#define RELEASE_1 0
#endif

/* What is left out, to keep a search small. */

#ifndef NO_HINTS /* `served` and `readers`: every call looks at every slot */
#define NO_HINTS 0
#endif
#ifndef NO_READS /* but for those of the watchers */
#define NO_READS 0
#endif
#ifndef ONLY_STRIPES /* nobody asks for the lock itself */
#define ONLY_STRIPES 0
#endif
#ifndef ONE_MOVER /* the first process makes one call, and the others only read */
#define ONE_MOVER 0
#endif
#ifndef FIXED_LIMITS /* of four readers, the last two have the limits in these two digits */
#define FIXED_LIMITS 0
#endif
#ifndef SERIAL_ARRIVALS /* calls join the queue one at a time: with 1 in a fixed order,
                           and with 2 in any order, once each */
#define SERIAL_ARRIVALS 0
#endif

#ifndef CYCLES /* also show that every run ends, which doubles the time */
#define CYCLES 0
#endif

/* With wake-ups and without deaths, waiters do not poll, but for the cases in sleep.pml. */
#define POLLING (DEATHS > 0 || !WAKE_UPS)
