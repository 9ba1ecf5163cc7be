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
#ifndef TRIES /* only try; nobody is stopped for as long as a try waits for it */
#define TRIES 0
#endif
#ifndef DOWNGRADES
#define DOWNGRADES 0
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
#ifndef WAKE_UPS /* sleep on a wake semaphore; without this, nobody wakes anybody and waiters poll */
#define WAKE_UPS 0
#endif
#ifndef LONG_SLEEPS /* sleep long, and so also ask its predecessor for a wake-up */
#define LONG_SLEEPS 0
#endif

/* What is left out, to keep a search small. */

#ifndef NO_HINTS /* `served` and `readers`: every call looks at every slot */
#define NO_HINTS 0
#endif
#ifndef SERIAL_ARRIVALS /* calls join the queue one at a time, in the order of the slots */
#define SERIAL_ARRIVALS 0
#endif

#ifndef CYCLES /* also show that every run ends, which doubles the time */
#define CYCLES 0
#endif

/* With wake semaphores and without deaths, a sleep ends only by a post or by giving up. */
#define POLLING (DEATHS > 0 || !WAKE_UPS)
