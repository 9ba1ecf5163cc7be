# shmrw-replay with wrong algorithms in place of the four classic ones, to show what it catches.

REPLAY_CLASSICS := $(patsubst %,tools/shmrw-replay/%.c,turnstile counters readers-first writers-first)
REPLAY_REST := $(filter-out $(REPLAY_CLASSICS),$(wildcard tools/shmrw-replay/*.c))

$(BUILD)/tests/faulty-replay: $(call objects,tests/replay/faulty.c $(REPLAY_REST)) \
		$(BUILD)/obj/tools/common.a $(BUILD)/libshmrw.a
	@mkdir -p $(@D)
	$(LINK) -o $@ $^ $(LIBS)

test-programs: $(BUILD)/tests/faulty-replay
