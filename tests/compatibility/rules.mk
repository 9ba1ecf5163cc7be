# The earlier releases, built from the repository's history, and the tests that need them.

RELEASES ?= $(sort $(basename $(notdir $(wildcard tests/compatibility/releases/*.bash))))

with_release = EARLIER_RELEASE='$(abspath $(BUILD))/releases/$(1)'
in_history = tests/compatibility/extract-release $(1) --check

.PHONY: test-releases

# Before 2.34, glibc has dlopen in a library of its own.
$(addprefix $(BUILD)/tests/,every-step storm mixed-releases): private LIBS += -ldl

$(BUILD)/tests/mixed-releases: $(call objects,tests/support/interposed/endless_sleep.c)

# -Bsymbolic: when two releases are in one process, the earlier one's calls to itself must stay in it.
$(BUILD)/releases/%/built:
	tests/compatibility/extract-release $* $(@D)
	@$(MAKE) -s $(PARALLEL) -C $(@D) BUILD=build LDFLAGS='$(LDFLAGS) -Wl,-Bsymbolic' all
	touch $@

test-releases: ## test against the earlier releases, from the git history; RELEASES=1.1 picks one
	@for release in $(RELEASES); do $(MAKE) -s test-beside-$$release test-of-$$release || exit; done

# The release's processes and this build's on one lock. TESTS may hold options for Bats.
test-beside-%: all $(BUILD)/releases/%/built
	@echo 'Beside release $*:'
	@$(MAKE) -s $(PARALLEL) $(addprefix $(BUILD)/tests/,every-step storm mixed-releases)
	@$(call with_release,$*) BUILD='$(abspath $(BUILD))' \
		tests/run $(filter-out tests,$(TESTS)) tests/compatibility/mixed-releases.bats

# The release's own tests on this build. TESTS may pick some, relative to its tests/.
test-of-%: all python-package $(BUILD)/releases/%/built
	@echo 'The tests of release $*:'
	@$(call with_release,$*) BUILD='$(abspath $(BUILD))' \
		tests/compatibility/run-tests-of-release $* $(filter-out tests,$(TESTS))
