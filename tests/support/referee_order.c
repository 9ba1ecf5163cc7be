/* The referee's checks of who gets the lock: exclusion, order and the limit on readers. */
#include "referee_internal.h"

#include <errno.h>

/* An upgrading reader keeps its read. */
static bool holds(uint64_t word)
{
    return !(word & BEING_KILLED) &&
           (doing_of(word) == DOING_HOLD || doing_of(word) == DOING_UPGRADE);
}

/* `serial` is raised after the announcement, so one of the two shows the call to an upgrader. */
void call_begin(struct call *call, unsigned state, unsigned limit, int64_t timeout)
{
    const bool untimed = timeout == SHMRW_FOREVER;
    call->writes = state & WRITES;
    call->limit = limit;
    call->deadline = untimed ? INT64_MAX : timeout ? now() + timeout : 0;
    for (unsigned i = 0; i < PARTICIPANTS; i++) {
        const uint64_t word = ledger->participants[i].word;
        const bool came_before = word & QUEUED || doing_of(word) == DOING_HOLD;
        call->ahead[i] = came_before && !(word & BEING_KILLED) ? word : 0;
    }
    own->deadline = call->deadline;
    if (doing_of(state) != DOING_UPGRADE)
        own->limit = limit;
    announce(state | (untimed ? UNTIMED : 0));
    call->serial = call->writes || limit ? ++ledger->serial : 0;
}

bool call_succeeded(const struct call *call, int result, int when_late, unsigned then)
{
    if (result == 0 || result == EOWNERDEAD)
        return true;
    if (result == EINTR) {
        if (own->interrupts == 0)
            FAIL("interrupt: EINTR, though no interrupt was due to this call");
    } else if (result != EIDRM || !ledger->forced) {
        EXPECT(result, when_late);
        CHECK(now() >= call->deadline);
    }
    announce(then);
    if (result == EINTR) {
        own->interrupts--;
        own->outcomes[OUTCOME_INTERRUPTED]++;
    }
    return false;
}

bool others_may_draw_ticket(void)
{
    for (EACH_PARTICIPANT) {
        const uint64_t word = other->word;
        const enum doing doing = doing_of(word);
        const bool arriving =
            doing == DOING_ACQUIRE || doing == DOING_UPGRADE || doing == DOING_COPY;
        if (other != own && arriving && (word & WRITES || other->limit))
            return true;
    }
    return false;
}

/* Whether one that came before the call still has its place in the queue, beyond doubt. */
static bool is_still_ahead(const struct call *call, unsigned id)
{
    const struct participant *other = &ledger->participants[id];
    const uint64_t word = call->ahead[id];
    if (!word)
        return false;
    /* Read these first: they are that call's only if the word is unchanged afterwards. */
    const bool may_give_up = word & QUEUED && (now() >= other->deadline || other->interrupts);
    return !may_give_up && other->word == word;
}

unsigned count_overtaken(const struct call *call)
{
    unsigned count = 0;
    for (unsigned i = 0; i < PARTICIPANTS; i++) {
        const uint64_t word = call->ahead[i];
        count += word & QUEUED && (call->writes || word & WRITES) && is_still_ahead(call, i);
    }
    return count;
}

void check_order(const struct call *call)
{
    if (count_overtaken(call) > 0)
        FAIL("order: a %s overtook an earlier waiter", call->writes ? "writer" : "reader");
}

/* Those that held the lock at one instant, with this limit or a lower one. */
static unsigned count_limited_holders(unsigned limit)
{
    uint64_t words[PARTICIPANTS];
    for (unsigned i = 0; i < PARTICIPANTS; i++)
        words[i] = ledger->participants[i].word;
    unsigned count = 0;
    for (unsigned i = 0; i < PARTICIPANTS; i++) {
        const struct participant *other = &ledger->participants[i];
        const unsigned theirs = other->limit;
        count += holds(words[i]) && theirs && theirs <= limit && other->word == words[i];
    }
    return count;
}

void check_limit(const struct call *call)
{
    unsigned ahead = 0;
    for (unsigned i = 0; i < PARTICIPANTS; i++)
        ahead += is_still_ahead(call, i);
    if (ahead >= call->limit)
        FAIL("limit: a reader with a limit of %u is in behind %u others", call->limit, ahead);
    const unsigned holders = count_limited_holders(call->limit);
    if (holders > call->limit)
        FAIL("limit: %u readers are in, with a limit of %u or less", holders, call->limit);
}

void check_exclusion(bool writes)
{
    for (EACH_PARTICIPANT) {
        const uint64_t word = other->word;
        const bool other_writes = doing_of(word) == DOING_HOLD && word & WRITES;
        if (other != own && holds(word) && (writes || other_writes))
            FAIL("exclusion: a %s is in with %s %d", writes ? "writer" : "reader",
                 other_writes ? "writer" : "reader", (int)other->pid);
    }
}
