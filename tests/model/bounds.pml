/* The bounds of one search. configurations.bash sets them. */

#ifndef PROCESSES /* 2 to 4 */
#define PROCESSES 3
#endif
#ifndef TURNS /* acquisitions in all, shared among the processes in every way */
#define TURNS 3
#endif
#ifndef DEATHS /* kills in all */
#define DEATHS 0
#endif

/* What a process may do besides read and write. */

#ifndef TIMEOUTS /* give up a wait at any moment, for a deadline or a signal */
#define TIMEOUTS 0
#endif
#ifndef TRIES /* only try; nobody is stopped for as long as GRACE_TIME */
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
#ifndef PARKING /* sleep on a wake semaphore; without this, nothing is announced and the waiters poll */
#define PARKING 0
#endif
#ifndef DOZING /* also await its leader */
#define DOZING 0
#endif

/* What is left out to make room. */

#ifndef NO_HINTS /* `served` and `readers`: every call looks at every slot */
#define NO_HINTS 0
#endif
#ifndef SINGLE_FILE /* calls join the queue one at a time, in the order of the slots */
#define SINGLE_FILE 0
#endif

#ifndef CYCLES /* also show that every run ends, which doubles the time */
#define CYCLES 0
#endif

/* With wake semaphores and without deaths, a sleep ends only by a ring or by giving up. */
#define POLLING (DEATHS > 0 || !PARKING)
