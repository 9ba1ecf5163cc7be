/*
 * The machine. STEP stands before each access to shared memory and each system call. There the
 * process waits, for as long as the scheduler likes, to be run or killed. From one STEP to the next
 * it runs alone, so work on its own variables adds no states.
 */

mtype = { RUN, KILL, NO_ORDER, NOT_READY }
chan processor = [0] of { mtype }

#if DEATHS && THREADS /* the interrupter would take its whole process with it, so it is spared */
#define STEP \
    if \
    :: processor ? RUN \
    :: processor ? eval((me < PROCESSES -> KILL : NOT_READY)) -> goto killed \
    fi
#elif DEATHS
#define STEP if :: processor ? RUN :: processor ? KILL -> goto killed fi
#else
#define STEP processor ? RUN
#endif

/* A step that has to wait. To be killed here is the same as to be killed at the step before. */
#define STEP_WHEN(condition) processor ? eval(((condition) -> RUN : NOT_READY))

#define me     (_pid - 1)
#define BIT(i) (1 << (i))

#define IF(condition) if :: (condition) ->
#define ELSE          :: else ->
#define END_ELSE      fi
#define END           :: else fi

/* A variable goes back to 0 after its last use, or states would differ by what is left in it. */
#define FOR(i, limit) do :: i >= (limit) -> i = 0; break :: else ->
#define NEXT(i)       i++ od

/* Loops over the processes, with no step in them. */
#if PROCESSES == 2
#define ANY(test)          (test(0) || test(1))
#define COUNT_FOR(i, test) (test(i, 0) + test(i, 1))
#define FOR_ALL(action)    action(0); action(1)
#elif PROCESSES == 3
#define ANY(test)          (test(0) || test(1) || test(2))
#define COUNT_FOR(i, test) (test(i, 0) + test(i, 1) + test(i, 2))
#define FOR_ALL(action)    action(0); action(1); action(2)
#else
#define ANY(test)          (test(0) || test(1) || test(2) || test(3))
#define COUNT_FOR(i, test) (test(i, 0) + test(i, 1) + test(i, 2) + test(i, 3))
#define FOR_ALL(action)    action(0); action(1); action(2); action(3)
#endif
