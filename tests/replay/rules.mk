# Two variants of shmrw-replay: with wrong algorithms in place of the classic ones, and with waiters
# that wake late.

REPLAY_SOURCES := $(wildcard tools/shmrw-replay/*.c)
REPLAY_CLASSICS := $(patsubst %,tools/shmrw-replay/%.c,turnstile counters readers-first writers-first)
REPLAY_VARIANTS := $(BUILD)/tests/faulty-replay $(BUILD)/tests/late-waking-replay

$(BUILD)/tests/late-waking-replay: $(call objects,$(REPLAY_CLASSICS))
$(BUILD)/tests/late-waking-replay: REPLAY_LDFLAGS := -Wl,--wrap=sem_clockwait,--wrap=sem_timedwait

$(REPLAY_VARIANTS): $(BUILD)/tests/%-replay: $(BUILD)/obj/tests/replay/variants/%.o \
		$(call objects,$(filter-out $(REPLAY_CLASSICS),$(REPLAY_SOURCES))) \
		$(BUILD)/obj/tools/common.a $(BUILD)/libshmrw.a
	@mkdir -p $(@D)
	$(LINK) $(REPLAY_LDFLAGS) -o $@ $(filter %.o,$^) $(filter %.a,$^) $(LIBS)

test-programs: $(REPLAY_VARIANTS)
