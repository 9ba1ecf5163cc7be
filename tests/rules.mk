# The Bats suite and the programs that it drives. A directory of tests/ may add its own rules.mk.

# A test program is tests/programs/NAME.c, or a directory tests/programs/NAME/, and draws on
# tests/support/. It links the shared library, as a user's program would.
TEST_PROGRAMS := $(addprefix $(BUILD)/tests/, \
	$(patsubst tests/programs/%.c,%,$(wildcard tests/programs/*.c)) \
	$(patsubst tests/programs/%/main.c,%,$(wildcard tests/programs/*/main.c)))

TESTS ?= tests

.PHONY: test test-programs demo

$(BUILD)/obj/tests/%.o: BASE_CPPFLAGS += -iquote tests/support
$(BUILD)/obj/tests/support.a: $(call objects,$(wildcard tests/support/*.c))

$(TEST_PROGRAMS): $(BUILD)/tests/%: \
		$$(call objects,$$(wildcard tests/programs/$$*.c tests/programs/$$*/*.c)) \
		$(BUILD)/obj/tests/support.a $(BUILD)/libshmrw.so
	@mkdir -p $(@D)
	$(LINK) -o $@ $(filter %.o %.a,$^) -L$(BUILD) -Wl,-rpath,'$$ORIGIN/..' -lshmrw $(LIBS)

test-programs: all $(TEST_PROGRAMS)

test: all ## run the tests; TESTS=tests/FILE.bats picks some
	@echo 'Building the tests.'
	@$(MAKE) -s $(if $(filter -j%,$(MAKEFLAGS)),,-j$$(nproc)) test-programs
	@BUILD='$(abspath $(BUILD))' CC='$(CC)' CFLAGS='$(CFLAGS)' LDFLAGS='$(LDFLAGS)' tests/run $(TESTS)

demo: all ## watch readers and writers share data, keep their order, and survive a kill
	@PATH='$(abspath $(BUILD))':"$$PATH" tests/demo
