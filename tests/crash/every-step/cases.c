#include "cases.h"

#include "role.h"

#include <string.h>

static const char *const contention[] = {
    "w!r",    /* a writer gets in or queues */
    "r!w",    /* a reader does */
    "!Wrw",   /* a try comes next */
    "-w-r!w", /* whole acquisitions go by */
    "wrw!",   /* a queue forms behind the victim */
    "R!tl",   /* a try does not wait for it; later a writer gives up */
    "-p!w",   /* many writes go by, and the list of readers is pruned */
    "s!r",    /* the value is replaced */
    "wk!rw",  /* somebody else dies too */
    "U!",     /* the lock is removed, while the victim may be making its semaphore */
    NULL,
};

/* A writer that finds no other before it relies on the list of readers, and must miss none. */
static const char *const writer_next[] = {"!w", NULL};
static const char *const reader_then_writer[] = {"r!w", NULL};
static const char *const pruner_then_writer[] = {"p!w", NULL};

static const char *const naming[] = {
    "w!w",  /* those who open the name share one lock */
    "!u",   /* nothing outlasts the next unlink */
    "!ww",  /* or blocks the next create */
    "uw!w", /* the name passes to a new lock */
    "Uw!w", /* by force */
    "U!",   /* and the victim creates no objects after the lock is gone */
    NULL,
};

/* A forced unlink may have to wait here. Whoever got the lock meanwhile would outlive its name. */
static const char *const unlinking[] = {"w!w", "!u", "!ww", "uw!w", "U!", NULL};
static const char *const forcing[] = {"!U", "!o", "o!", "Uo!", NULL};

static const char *const closing[] = {"w!r", "!Wu", "u!w", "-u!u", "U!", NULL};
static const char *const racing[] = {"x!x", "!xu", NULL};
static const char *const counting[] = {"a!a", "+!A", "a+a!", "!+A", "A!b", "++b!a", NULL};
static const char *const counter_naming[] = {"!z", "a!a", "z!a", NULL};

/* Nobody may write between the read and the write, and two upgraders must not deadlock. */
static const char *const upgrading[] = {"r!w", "w!r",  "g!w", "!Wrg", "1!g",
                                        "s!r", "-g!r", "U!",  NULL};

static const char *const writer_first[] = {"w!r", NULL};

/* A death gives the victim's place back, and no more than that. */
static const char *const limiting[] = {"2!2", "1!2",   "22!w", "w!2", "-2!L",
                                       "g!1", "2k!22", "U!",   NULL};

/* A change may come at any step of a watcher's call, and a writer may die at any of its own. */
static const char *const changing[] = {"s!", "w-!", "!s", "wk!", "v!s", "U!", NULL};
static const char *const watching[] = {"!", "v!s", "!s", NULL};

/* An interrupt at any step must end the wait, and leave the queue sound for those behind. */
static const char *const interrupting[] = {"I!r", "wI!", "-I!w", NULL};
static const char *const interrupting_only[] = {"I!", NULL};
static const char *const counter_interrupting[] = {"I!a", "aI!+", "+I!A", NULL};

/* Others store large values too, and so keep or give back the memory that the victim counts on. */
static const char *const storing[] = {"S!l", "!lS", "!Ws", "K!r", "s!S", "wk!S", "U!", NULL};

/* As `contention`, less what needs the lock's value or its name. */
static const char *const striped[] = {"w!r",  "r!w",   "!Wrw", "-w-r!w", "wrw!",
                                      "R!tW", "wk!rw", "g!1",  "N!rN",   NULL};
static const char *const anonymous[] = {"w!r", "r!w", "!Wrw", "wrw!", "s!r", "wk!rw", NULL};

const struct test_case test_cases[] = {
    {"lock/read", "(r)", "", contention, .stores = 3, .is_short = true},
    {"lock/read-beside-reader", "r(r)", "", contention, .stores = 3},
    {"lock/read-past-pruner", "(r)", "", pruner_then_writer, .stores = 3},
    {"lock/write", "r-(w)", "", contention, .stores = 3, .is_short = true},
    {"lock/write-and-prune", "pr-(P)", "", reader_then_writer, .stores = 5},
    {"lock/after-fork", "i(f)", "", contention, .stores = 5, .system_calls = 8},

    {"wait/read", "w(r)", "w-", contention, .stores = 12, .system_calls = 20},
    {"wait/write", "rw(w)", "r--", contention, .stores = 15, .system_calls = 20},
    {"wait/write-and-prune", "pr(P)", "r-", writer_next, .stores = 15, .system_calls = 20},
    {"wait/time-out", "r(t)", "", contention, .stores = 8, .system_calls = 15, .fails = true},
    {"wait/try", "w(R)", "", contention, .stores = 4, .system_calls = 1, .fails = true},

    {"unlock/read", "(m)", "", contention, .stores = 1, .is_short = true},
    {"unlock/write", "(M)", "", contention, .stores = 2, .is_short = true},
    {"unlock/read-waking", "(m)wr", "", contention, .stores = 4, .system_calls = 4},
    {"unlock/write-waking", "(M)rrw", "", contention, .stores = 7, .system_calls = 8},
    {"unlock/downgrade", "(d)", "", contention, .stores = 3, .is_short = true},
    {"unlock/downgrade-waking", "(d)rw", "", contention, .stores = 6, .system_calls = 4},

    {"value/store", "r-(s)", "", contention, .stores = 10},
    {"value/store-over-mark", "wkR-(s)", "", contention, .stores = 11},
    {"value/store-under-hold", "(H)r", "", contention, .stores = 6},
    {"value/store-over-large", "Sr-(s)", "", contention, .stores = 10, .system_calls = 1},
    {"value/store-large", "r-(S)", "", storing, .stores = 5, .system_calls = 1},
    {"value/store-large-again", "(K)", "", storing, .stores = 5},
    {"value/store-huge", "r-(Z)", "", storing, .stores = 3, .system_calls = 1},
    {"value/give-back-at-close", "(Q)", "", storing, .stores = 1, .system_calls = 2},
    {"value/load", "s(l)", "", contention, .stores = 3},
    {"value/repair", "wk(e)", "", contention, .stores = 8},

    {"recover/writer", "wk(R)", "", contention, .stores = 10, .system_calls = 3},
    {"recover/reader", "rk(W)", "", contention, .stores = 7, .system_calls = 3},
    {"recover/waiter", "rwk(R)", "", contention, .stores = 7, .system_calls = 3},
    {"recover/store", "r-hk(W)", "", contention, .stores = 11, .system_calls = 3},
    {"recover/by-opening", "Fk(O)", "", contention, .stores = 6, .system_calls = 12},

    {"upgrade/alone", "(g)", "", upgrading, .stores = 4},
    {"upgrade/against-writer", "(g)", "", writer_first, .stores = 4},
    {"upgrade/wait", "r(g)", "r-", upgrading, .stores = 12, .system_calls = 15},
    {"upgrade/time-out", "r(G)", "", upgrading, .stores = 8, .system_calls = 10, .fails = true},
    {"upgrade/reader-leaves", "(m)g", "", upgrading, .stores = 2, .system_calls = 1},

    {"limit/enter", "2(2)", "", limiting, .stores = 4},
    {"limit/wait", "22(2)", "2-", limiting, .stores = 10, .system_calls = 15},
    {"limit/time-out", "1(L)", "", limiting, .stores = 6, .system_calls = 10, .fails = true},
    {"limit/recover", "1k(L)", "", limiting, .stores = 6, .system_calls = 3},
    {"limit/reader-leaves", "(m)11", "", limiting, .stores = 2, .system_calls = 1},

    {"change/wait", "(v)", "s", changing, .stores = 1, .system_calls = 3},
    {"change/store", "v(s)", "", watching, .stores = 8, .system_calls = 1},

    {"interrupt/write", "r(w)", "-", interrupting, .stores = 8, .system_calls = 15},
    {"interrupt/upgrade", "r(g)", "-", interrupting, .stores = 8, .system_calls = 15},
    {"interrupt/limit", "1(1)", "-", interrupting, .stores = 8, .system_calls = 15},
    {"interrupt/change", "(v)", "s", interrupting_only, .stores = 1, .system_calls = 3},
    {"interrupt/threads", "r(T)", "-", interrupting, .stores = 8, .system_calls = 15},
    {"interrupt/pending", "r(J)", "", contention, .stores = 4, .fails = true},
    {"interrupt/beside-watcher", "v(j)", "", watching, .stores = 1, .system_calls = 1},

    {"threads/write", "r-(T)", "", contention, .stores = 3},
    {"threads/unlock", "(Y)rw", "", contention, .stores = 4, .system_calls = 1},
    {"threads/second-slot", "(y)", "", contention, .stores = 5, .system_calls = 5},
    {"threads/end-holding", "(E)r", "", contention, .stores = 5, .system_calls = 1},

    {"futex/read", "w(r)", "w-", contention, .stores = 12, .system_calls = 2, .futex = true},
    {"futex/write", "rw(w)", "r--", contention, .stores = 12, .system_calls = 2, .futex = true},
    {"futex/limit", "22(2)", "2-", limiting, .stores = 10, .system_calls = 2, .futex = true},
    {"futex/interrupt", "r(w)", "-", interrupting, .stores = 8, .system_calls = 1, .futex = true},
    {"futex/read-waking", "(m)wr", "", contention, .stores = 4, .system_calls = 1, .futex = true},
    {"futex/write-waking", "(M)rrw", "", contention, .stores = 7, .system_calls = 1, .futex = true},

    {"stripe/read", "(r)", "", striped, .stores = 4},
    {"stripe/write", "r-(w)", "", striped, .stores = 5},
    {"stripe/write-and-prune", "r(P)", "r-", writer_next, .stores = 15, .system_calls = 15},
    {"stripe/wait", "w(r)", "w-", striped, .stores = 12, .system_calls = 15},
    {"stripe/unlock", "(M)rrw", "", striped, .stores = 7, .system_calls = 8},
    {"stripe/downgrade", "(d)rw", "", striped, .stores = 6, .system_calls = 4},
    {"stripe/upgrade", "(g)", "", striped, .stores = 4},
    {"stripe/recover", "wk(R)", "", striped, .stores = 8, .system_calls = 3},
    {"stripe/move-on", "(N)", "", striped, .stores = 6},
    {"stripe/second-hold", "(B)", "", striped, .stores = 8, .system_calls = 5},
    {"stripe/close", "(C)r", "", striped, .stores = 8, .system_calls = 6},

    {"anonymous/first-wait", "w(r)", "w-", anonymous, .stores = 15, .system_calls = 12},
    {"anonymous/recover", "wk(R)", "", anonymous, .stores = 12, .system_calls = 10},

    {"name/create", "(O)", "", naming, .stores = 3, .system_calls = 25},
    {"exclusive/create", "(x)", "", racing, .stores = 3, .system_calls = 25},
    {"name/open", "s(O)", "", naming, .stores = 1, .system_calls = 12},
    {"name/close", "(c)r", "", closing, .stores = 4, .system_calls = 6},
    {"name/unlink", "ww--(u)", "", unlinking, .stores = 2, .system_calls = 25},
    {"name/unlink-by-force", "wr(U)", "", forcing, .stores = 2, .system_calls = 25},

    {"semaphore/take", "+(a)", "", counting, .stores = 5},
    {"semaphore/wait", "a(a)", "a++", counting, .stores = 15, .system_calls = 20},
    {"semaphore/time-out", "(b)", "", counting, .stores = 6, .system_calls = 1, .fails = true},
    {"semaphore/post", "aa(+)", "", counting, .stores = 2, .system_calls = 1, .is_short = true},
    {"semaphore/interrupt", "(a)", "+", counter_interrupting, .stores = 4, .system_calls = 1},
    {"semaphore/futex-wait", "a(a)", "a++", counting, .stores = 15, .system_calls = 4,
     .futex = true},
    {"semaphore/futex-post", "aa(+)", "", counting, .stores = 2, .system_calls = 1, .futex = true},
    {"semaphore/create", "(n)", "", counter_naming, .stores = 3, .system_calls = 35},
};

const size_t test_case_count = COUNT_OF(test_cases);

bool case_in_group(const struct test_case *test_case, const char *group)
{
    return strstr(test_case->name, group) == test_case->name;
}

bool case_uses_semaphore(const struct test_case *test_case)
{
    return case_in_group(test_case, "semaphore/");
}

bool case_uses_stripe(const struct test_case *test_case)
{
    return case_in_group(test_case, "stripe/");
}

bool case_is_anonymous(const struct test_case *test_case)
{
    return case_in_group(test_case, "anonymous/");
}

bool case_has_new_sleeper(const struct test_case *test_case)
{
    return test_case->futex || case_in_group(test_case, "limit/") ||
           case_in_group(test_case, "change/");
}

bool case_needs_new_victim(const struct test_case *test_case)
{
    return role_is_new_in_1_1(strchr(test_case->setup, '(')[1]) ||
           strchr(test_case->continuations[0], 'I');
}
