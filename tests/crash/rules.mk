# The kill tests at length.

KILLS ?= 100000

.PHONY: soak soak-storm soak-steps soak-mixed

soak: ## the three below; the last only if the git history has release 1
	@$(MAKE) --no-print-directory soak-storm
	@$(MAKE) --no-print-directory soak-steps
	@if tests/compatibility/extract-release-1 --check; then $(MAKE) --no-print-directory soak-mixed; \
		else echo 'Left out soak-mixed: release 1 is not in the git history.'; fi

soak-storm: $(BUILD)/tests/storm ## a storm of KILLS kills on each kind of segment; SEED repeats one
	@tests/crash/soak $< $(KILLS) $(SEED)

soak-steps: $(BUILD)/tests/every-step ## kill and pause at every instruction; CASES=PREFIX picks some
	@tests/crash/soak $< --thorough '$(CASES)'

soak-mixed: $(BUILD)/tests/storm $(BUILD)/tests/every-step release-1 ## kills among processes of this release and release 1
	@$(WITH_RELEASE_1) tests/crash/soak $(BUILD)/tests/storm --mixed $(KILLS) $(SEED)
	@$(WITH_RELEASE_1) tests/crash/soak $(BUILD)/tests/every-step --old-others '$(CASES)'
	@$(WITH_RELEASE_1) tests/crash/soak $(BUILD)/tests/every-step --old-victim '$(CASES)'

$(BUILD)/tests/every-step: $(call objects,tests/support/interposed/endless_sleep.c)
