# configuration NAME BOUND...
#
# bounds.pml explains the bounds. No one search can hold them all. The head of shmrw.pml and
# tests/README.md sum these up: change them together. LARGE is no bound: it marks a search of over two
# million states, for which optimizing the verifier pays.

# Deaths, also during a recovery. A process that locks twice can meet stale hints.
configuration deaths PROCESSES=3 ACQUISITIONS=3 DEATHS=2 TIMEOUTS DOWNGRADES PRUNING CYCLES
configuration stale-hints PROCESSES=3 ACQUISITIONS=4 DEATHS=1 PRUNING LARGE
configuration slot-reuse PROCESSES=3 ACQUISITIONS=3 DEATHS=2 OPENING LARGE
configuration tries PROCESSES=3 ACQUISITIONS=3 DEATHS=2 TRIES
configuration tries-and-openers PROCESSES=3 ACQUISITIONS=3 DEATHS=1 TRIES OPENING LARGE
configuration stores PROCESSES=3 ACQUISITIONS=3 DEATHS=2 STORES SERIAL_ARRIVALS
configuration deaths-with-sleepers PROCESSES=3 ACQUISITIONS=3 DEATHS=1 WAKE_UPS LONG_SLEEPS \
    NO_HINTS SERIAL_ARRIVALS

# Wake-ups, with no polling to hide one that is lost.
configuration wake-timeouts PROCESSES=3 ACQUISITIONS=3 WAKE_UPS TIMEOUTS NO_HINTS LARGE
configuration wake-hints PROCESSES=3 ACQUISITIONS=3 WAKE_UPS LARGE
configuration wake-repeated PROCESSES=2 ACQUISITIONS=4 WAKE_UPS TIMEOUTS DOWNGRADES PRUNING
configuration wake-long-sleeps PROCESSES=3 ACQUISITIONS=3 WAKE_UPS LONG_SLEEPS TIMEOUTS \
    DOWNGRADES NO_HINTS SERIAL_ARRIVALS

# Upgrades.
configuration upgrades PROCESSES=3 ACQUISITIONS=3 DEATHS=1 UPGRADES=2 TIMEOUTS CYCLES
configuration upgrade-tries PROCESSES=3 ACQUISITIONS=3 DEATHS=1 UPGRADES=2 TRIES NO_HINTS
configuration upgrade-hints PROCESSES=2 ACQUISITIONS=3 DEATHS=1 UPGRADES=2 LIMITS=1 TIMEOUTS PRUNING
configuration wake-upgrades PROCESSES=3 ACQUISITIONS=3 WAKE_UPS UPGRADES UPGRADE_TIMEOUTS \
    RELEASE_1=1 NO_HINTS SERIAL_ARRIVALS

# Limited readers.
configuration limits PROCESSES=3 ACQUISITIONS=3 DEATHS=1 LIMITS=2 TIMEOUTS NO_HINTS \
    SERIAL_ARRIVALS CYCLES
configuration limit-arrivals PROCESSES=3 ACQUISITIONS=3 LIMITS=2
configuration limit-tries PROCESSES=3 ACQUISITIONS=3 DEATHS=1 LIMITS=2 TRIES NO_HINTS \
    SERIAL_ARRIVALS
configuration wake-limits PROCESSES=3 ACQUISITIONS=3 WAKE_UPS LIMITS=2 TIMEOUTS NO_HINTS \
    SERIAL_ARRIVALS
# It takes four readers for it to matter which of two waiting ones has the higher limit.
configuration wake-higher-limit PROCESSES=4 ACQUISITIONS=4 WAKE_UPS LIMITS=3 FIXED_LIMITS=13 \
    NO_HINTS SERIAL_ARRIVALS LARGE
configuration wake-same-limit PROCESSES=4 ACQUISITIONS=4 WAKE_UPS LIMITS=2 FIXED_LIMITS=22 \
    NO_HINTS SERIAL_ARRIVALS LARGE

# Stripes, and slots that are given back. It takes four calls for a slot's word and tag to mislead a
# sleeper: the slot must show it the same word twice, in two queues.
configuration stripe-deaths PROCESSES=3 ACQUISITIONS=3 DEATHS=2 STRIPES=1 NO_HINTS
configuration stripe-bits PROCESSES=3 ACQUISITIONS=3 DEATHS=1 STRIPES=1 ONLY_STRIPES
configuration stripe-calls PROCESSES=2 ACQUISITIONS=3 DEATHS=1 STRIPES=1 UPGRADES=2 LIMITS=1 \
    DOWNGRADES TIMEOUTS
configuration stripe-slots PROCESSES=2 ACQUISITIONS=3 DEATHS=1 STRIPES=1 OPENING GIVING_BACK CYCLES
configuration wake-stripes PROCESSES=3 ACQUISITIONS=3 WAKE_UPS LONG_SLEEPS STRIPES=1 NO_HINTS \
    SERIAL_ARRIVALS
configuration wake-moving-slot PROCESSES=2 ACQUISITIONS=6 WAKE_UPS STRIPES=1 GIVING_BACK NO_HINTS \
    ONE_MOVER

# Waiting for a change, interrupts, and threads that end.
configuration changes PROCESSES=3 ACQUISITIONS=2 DEATHS=1 WATCHERS=1 TIMEOUTS NO_READS
configuration wake-watchers PROCESSES=3 ACQUISITIONS=2 WATCHERS=2 DOWNGRADES NO_HINTS NO_READS
configuration interrupts PROCESSES=3 ACQUISITIONS=3 THREADS=2 WAKE_UPS FUTEXES NO_HINTS NO_READS \
    SERIAL_ARRIVALS
configuration interrupted-watchers PROCESSES=2 ACQUISITIONS=2 THREADS=1 WAKE_UPS FUTEXES \
    WATCHERS=1 NO_HINTS NO_READS
configuration interrupted-upgrades PROCESSES=2 ACQUISITIONS=2 THREADS=1 WAKE_UPS FUTEXES \
    UPGRADES TIMEOUTS NO_HINTS
configuration interrupt-deaths PROCESSES=2 ACQUISITIONS=3 DEATHS=1 THREADS=1 WAKE_UPS FUTEXES \
    TIMEOUTS NO_HINTS NO_READS
configuration thread-ends PROCESSES=3 ACQUISITIONS=3 DEATHS=1 THREAD_ENDS TIMEOUTS NO_HINTS

# Both ways of sleeping, and processes that cannot use both.
configuration futexes PROCESSES=2 ACQUISITIONS=3 WAKE_UPS FUTEXES TIMEOUTS NO_HINTS
configuration futex-deaths PROCESSES=2 ACQUISITIONS=3 DEATHS=1 WAKE_UPS FUTEXES NO_HINTS
configuration mixed-sleepers PROCESSES=3 ACQUISITIONS=3 WAKE_UPS FUTEXES LONG_SLEEPS RELEASE_1=1 \
    NO_HINTS SERIAL_ARRIVALS=2
configuration no-semaphores PROCESSES=3 ACQUISITIONS=3 WAKE_UPS FUTEXES LONG_SLEEPS RELEASE_1=1 \
    NO_SEMAPHORES=1 NO_HINTS SERIAL_ARRIVALS=2

# The new calls beside release 1, which wakes neither a watcher nor a reader at its limit.
configuration mixed-limits PROCESSES=3 ACQUISITIONS=3 WAKE_UPS LIMITS=2 RELEASE_1=1 NO_HINTS \
    SERIAL_ARRIVALS=2
configuration mixed-changes PROCESSES=3 ACQUISITIONS=2 WATCHERS=1 RELEASE_1=1 NO_HINTS NO_READS
