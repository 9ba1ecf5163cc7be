/*
 * A time of the monotonic clock means nothing in another time namespace, and /proc cannot say which
 * namespace a process in another container, or a dead one, is in. But all share the wall clock. So
 * a record carries a tag for its clock: the wall time at which that clock read 0, modulo a prime.
 *
 * Ten bits of the tag replace the nanoseconds of `since`, and six are in `wait_info`. Release 1
 * rewrites the first and leaves the second, which spoils the tag and so marks the record as stale.
 * Setting the wall clock spoils it too.
 *
 * The tag costs 60 ns, on the way to a sleep from which waking takes 50 us. Without it, the status
 * would give a waiter in another namespace a time that is wrong by their clocks' whole difference.
 */
#include "protocol/wait_record.h"

#include "os/clock.h"

#define TAG_UNIT     (16 * MILLISECOND)
#define TAG_MODULUS  65521
#define TAG_LOW_SPAN 1024
#define KIND_SPAN    4

static unsigned own_clock_tag(void)
{
    const int64_t origin = (clock_read(CLOCK_REALTIME) - clock_now()) / TAG_UNIT;
    return (unsigned)((origin % TAG_MODULUS + TAG_MODULUS) % TAG_MODULUS);
}

void wait_record_write(struct slot *slot, int64_t now, int64_t timeout)
{
    const unsigned tag = own_clock_tag();
    const enum wait_kind kind = timeout <= 0               ? WAIT_TRY
                                : timeout == SHMRW_FOREVER ? WAIT_FOREVER
                                                           : WAIT_TIMED;
    const int64_t since = now - (int64_t)((uint64_t)(now - tag) % TAG_LOW_SPAN);
    const uint8_t info = (uint8_t)(tag / TAG_LOW_SPAN * KIND_SPAN + kind);
    /* Relaxed: the status reads them after the word, which is released next. */
    atomic_store_explicit(&slot->since, since, memory_order_relaxed);
    atomic_store_explicit(&slot->wait_info, info, memory_order_relaxed);
}

enum wait_kind wait_record_kind(int64_t since, uint8_t wait_info)
{
    const unsigned tag =
        (unsigned)wait_info / KIND_SPAN * TAG_LOW_SPAN + (unsigned)((uint64_t)since % TAG_LOW_SPAN);
    /* Two readings of one clock's origin may fall on either side of a unit's edge. */
    const bool ours = (tag + TAG_MODULUS + 1 - own_clock_tag()) % TAG_MODULUS <= 2;
    return ours ? (enum wait_kind)(wait_info % KIND_SPAN) : WAIT_UNKNOWN;
}
