/*
 * lib/watch.c, without its clock. A probe or a sweep may come at any look, and a probe is sure to
 * come once the blocker or the leader is dead: `watched_at` and `swept_at` only decide how soon.
 * Asking after the living changes nothing, so this goes straight to any one of the dead.
 */

#define sweep_finds(i)       (!view.leader.word && slots[i].word && !byte_locker[i])
#define sweep_finds_later(i) (i > adopted && sweep_finds(i))

inline watch_probe() {
    STEP;
    probe = PROBE_DUE;
    if
    :: is_dead(view.blocker) -> adopted = view.blocker.index
    :: is_dead(view.leader) -> adopted = view.leader.index
    :: ANY(sweep_finds) -> /* stand_watch */
        do
        :: sweep_finds(adopted) -> break
        :: ANY(sweep_finds_later) -> adopted++
        od
    :: !is_dead(view.blocker) && !is_dead(view.leader) -> probe = PROBE_DONE
    fi;
    IF(probe == PROBE_DUE)
        slot_adopt(adopted);
        adopted = 0
    END
}
