# configuration NAME BOUND...
#
# bounds.pml explains the bounds. No one search can hold them all. The head of shmrw.pml and
# shmrw(7) sum these up: change them together.

# Deaths, of adopters too. Four turns give some process a second, and so stale hints.
configuration deaths PROCESSES=3 TURNS=3 DEATHS=2 TIMEOUTS DOWNGRADES PRUNING CYCLES
configuration second-turns PROCESSES=3 TURNS=4 DEATHS=1 PRUNING
configuration slot-reuse PROCESSES=3 TURNS=3 DEATHS=2 OPENING
configuration tries PROCESSES=3 TURNS=3 DEATHS=2 TRIES
configuration stores PROCESSES=3 TURNS=3 DEATHS=2 STORES SINGLE_FILE
configuration deaths-with-sleepers PROCESSES=3 TURNS=3 DEATHS=1 PARKING DOZING NO_HINTS SINGLE_FILE

# Wake-ups, with no polling to hide one that is lost.
configuration wake-timeouts PROCESSES=3 TURNS=3 PARKING TIMEOUTS NO_HINTS
configuration wake-hints PROCESSES=3 TURNS=3 PARKING
configuration wake-second-turns PROCESSES=2 TURNS=4 PARKING TIMEOUTS DOWNGRADES PRUNING
configuration wake-dozers PROCESSES=3 TURNS=3 PARKING DOZING TIMEOUTS DOWNGRADES NO_HINTS \
    SINGLE_FILE
