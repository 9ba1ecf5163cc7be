# Release 1, built from the repository's history, and the tests that need it.

RELEASE_1_TREE = $(abspath $(BUILD))/release-1
WITH_RELEASE_1 = RELEASE_1='$(RELEASE_1_TREE)'

.PHONY: release-1 test-release-1

# Before 2.34, glibc has dlopen in a library of its own.
$(addprefix $(BUILD)/tests/,every-step storm mixed-releases): private LIBS += -ldl

$(BUILD)/tests/mixed-releases: $(call objects,tests/support/interposed/endless_sleep.c)

$(BUILD)/release-1/extracted:
	tests/compatibility/extract-release-1 $(@D)
	touch $@

# -Bsymbolic: when both releases are in one process, release 1's calls to itself must stay in it.
make_release_1 = $(MAKE) -s $(PARALLEL) -C $(BUILD)/release-1 BUILD=build \
	LDFLAGS='$(LDFLAGS) -Wl,-Bsymbolic'

release-1: $(BUILD)/release-1/extracted
	+@$(make_release_1) all

# The programs of release 1's own tests that link the shared library.
RELEASE_1_PROGRAMS := careless convoy creation deaths foreign format holding inheritance interface \
	interruptions kill-stores launch lifetime linger mark names no-space order permissions semaphore \
	slots storing storm stress timeouts uncontended view wakeups

test-release-1: all release-1 ## test against release 1, which is built from the git history
	+@$(make_release_1) $(RELEASE_1_PROGRAMS:%=build/tests/%)
	@$(MAKE) -s $(PARALLEL) $(addprefix $(BUILD)/tests/,every-step storm mixed-releases)
	@$(WITH_RELEASE_1) BUILD='$(abspath $(BUILD))' tests/run tests/compatibility/release-1.bats
	@$(WITH_RELEASE_1) BUILD='$(abspath $(BUILD))' tests/compatibility/run-release-1-tests
