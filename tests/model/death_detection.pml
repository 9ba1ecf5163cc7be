/*
 * lib/protocol/death_detection.c, without its clock. A probe or a sweep may come at any look, and a probe is sure to
 * come once the blocker or the leader is dead: `probed_at` and `swept_at` only decide how soon.
 * Asking after the living changes nothing, so this goes straight to any one of the dead.
 */

#define sweep_finds(i)       (!view.predecessor.word && slots[i].word && !byte_locker[i])
#define sweep_finds_later(i) (i > adopted && sweep_finds(i))

inline detection_probe() {
    STEP;
    probe = PROBE_DUE;
    if
    :: is_dead(view.blocker) -> adopted = view.blocker.index
    :: is_dead(view.predecessor) -> adopted = view.predecessor.index
    :: ANY(sweep_finds) -> /* sweep_if_due */
        do
        :: sweep_finds(adopted) -> break
        :: ANY(sweep_finds_later) -> adopted++
        od
    :: !is_dead(view.blocker) && !is_dead(view.predecessor) -> probe = PROBE_DONE
    fi;
    IF(probe == PROBE_DUE)
        slot_recover(adopted);
        adopted = 0
    END
}
