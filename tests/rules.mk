# The Bats suite and the programs that it drives. A directory of tests/ may add its own rules.mk.

# A test program lies beside the Bats files of its subject, as NAME.c or as NAME/main.c. It uses
# tests/support/, and links the shared library as a user's program would. A program whose directory
# has a rules.mk is built by that file instead.
TEST_SUBJECTS := $(sort $(dir $(wildcard tests/*/*.bats)))
TEST_MAINS := $(filter-out $(patsubst %/rules.mk,%/main.c,$(wildcard tests/*/*/rules.mk)), \
	$(wildcard $(TEST_SUBJECTS:%=%*.c) $(TEST_SUBJECTS:%=%*/main.c)))
TEST_PROGRAMS := $(addprefix $(BUILD)/tests/,$(notdir $(basename $(TEST_MAINS:%/main.c=%))))
test_sources = $(wildcard $(TEST_SUBJECTS:%=%$(1).c) $(TEST_SUBJECTS:%=%$(1)/*.c))

TESTS ?= tests
PARALLEL = $(if $(filter -j%,$(MAKEFLAGS)),,-j$$(nproc))

.PHONY: check test test-programs demo

$(BUILD)/obj/tests/%.o: BASE_CPPFLAGS += -iquote tests/support
$(BUILD)/obj/tests/support.a: $(call objects,$(wildcard tests/support/*.c))

$(TEST_PROGRAMS): $(BUILD)/tests/%: \
		$$(call objects,$$(call test_sources,$$*)) \
		$(BUILD)/obj/tests/support.a $(BUILD)/libshmrw.so
	@mkdir -p $(@D)
	$(LINK) -o $@ $(filter %.o %.a,$^) -L$(BUILD) -Wl,-rpath,'$$ORIGIN/..' -lshmrw $(LIBS)

test-programs: all $(TEST_PROGRAMS)

test: all ## run the tests; TESTS=tests/lock or TESTS=tests/lock/order.bats picks some
	@echo 'Building the tests.'
	@$(MAKE) -s $(PARALLEL) test-programs
	@BUILD='$(abspath $(BUILD))' CC='$(CC)' CFLAGS='$(CFLAGS)' LDFLAGS='$(LDFLAGS)' tests/run $(TESTS)

check: test ## the same as make test

demo: ## watch readers and writers share data, keep their order, and survive a kill
	@echo 'Building.'
	@$(MAKE) -s $(PARALLEL) all
	@PATH='$(abspath $(BUILD))':"$$PATH" tests/docs/demo
