/*
 * lib/protocol/death_detection.c, without its clock. A waiter may probe or sweep after any scan,
 * and is sure to probe once its blocker or predecessor is dead: `probed_at` and `swept_at` only
 * decide how soon. Probing a living owner changes nothing, so the model goes straight to any dead
 * one.
 */

#define sweep_finds(i)       (!view.predecessor.word && slots[i].word && !byte_locker[i])
#define sweep_finds_later(i) (i > dead_slot && sweep_finds(i))

/* limit_recover comes to each slot ahead in its turn. */
#define limit_finds(i)       (view.at_limit && is_dead_ahead_of(me, i))
#define limit_finds_later(i) (i > dead_slot && limit_finds(i))

inline detection_probe() {
    STEP;
    probe = PROBE_DUE;
    if
    :: is_dead(view.blocker) -> dead_slot = view.blocker.index
    :: is_dead(view.predecessor) -> dead_slot = view.predecessor.index
#if LIMITS
    :: ANY(limit_finds) ->
        do
        :: limit_finds(dead_slot) -> break
        :: ANY(limit_finds_later) -> dead_slot++
        od
#endif
    :: ANY(sweep_finds) -> /* sweep_if_due */
        do
        :: sweep_finds(dead_slot) -> break
        :: ANY(sweep_finds_later) -> dead_slot++
        od
    :: !is_dead(view.blocker) && !is_dead(view.predecessor) && !ANY(limit_finds) ->
        probe = PROBE_DONE
    fi;
    IF(probe == PROBE_DUE)
        slot_recover(dead_slot);
        dead_slot = 0
    END
}
