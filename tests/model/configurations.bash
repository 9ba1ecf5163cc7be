# configuration NAME BOUND...
#
# bounds.pml explains the bounds. No one search can hold them all. The head of shmrw.pml and
# shmrw(7) sum these up: change them together.

# Deaths, also during a recovery. With four acquisitions some process locks twice, so hints go stale.
configuration deaths PROCESSES=3 ACQUISITIONS=3 DEATHS=2 TIMEOUTS DOWNGRADES PRUNING CYCLES
configuration stale-hints PROCESSES=3 ACQUISITIONS=4 DEATHS=1 PRUNING
configuration slot-reuse PROCESSES=3 ACQUISITIONS=3 DEATHS=2 OPENING
configuration tries PROCESSES=3 ACQUISITIONS=3 DEATHS=2 TRIES
configuration tries-and-openers PROCESSES=3 ACQUISITIONS=3 DEATHS=1 TRIES OPENING
configuration stores PROCESSES=3 ACQUISITIONS=3 DEATHS=2 STORES SERIAL_ARRIVALS
configuration deaths-with-sleepers PROCESSES=3 ACQUISITIONS=3 DEATHS=1 WAKE_UPS LONG_SLEEPS NO_HINTS SERIAL_ARRIVALS

# Wake-ups, with no polling to hide one that is lost.
configuration wake-timeouts PROCESSES=3 ACQUISITIONS=3 WAKE_UPS TIMEOUTS NO_HINTS
configuration wake-hints PROCESSES=3 ACQUISITIONS=3 WAKE_UPS
configuration wake-repeated PROCESSES=2 ACQUISITIONS=4 WAKE_UPS TIMEOUTS DOWNGRADES PRUNING
configuration wake-long-sleeps PROCESSES=3 ACQUISITIONS=3 WAKE_UPS LONG_SLEEPS TIMEOUTS DOWNGRADES NO_HINTS \
    SERIAL_ARRIVALS
