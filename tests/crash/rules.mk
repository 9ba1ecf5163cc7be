# The kill tests at length.

KILLS ?= 100000

.PHONY: soak soak-storm soak-steps soak-mixed

soak: ## the three below; the last only if the git history has the earlier releases
	@$(MAKE) --no-print-directory soak-storm
	@$(MAKE) --no-print-directory soak-steps
	@if $(call in_history,$(firstword $(RELEASES))); then $(MAKE) --no-print-directory soak-mixed; \
		else echo 'Left out soak-mixed: the earlier releases are not in the git history.'; fi

soak-storm: $(BUILD)/tests/storm ## a storm of KILLS kills on each kind of segment; SEED repeats one
	@tests/crash/soak $< $(KILLS) $(SEED)

soak-steps: $(BUILD)/tests/every-step ## kill and pause at every instruction; CASES=PREFIX picks some
	@tests/crash/soak $< --thorough '$(CASES)'

soak-mixed: ## kills among processes of this release and each earlier one; RELEASES=1.1 picks one
	@for release in $(RELEASES); do $(MAKE) -s soak-beside-$$release || exit; done

soak-beside-%: $(BUILD)/tests/storm $(BUILD)/tests/every-step $(BUILD)/releases/%/built
	@echo 'Beside release $*:'
	@$(call with_release,$*) tests/crash/soak $(BUILD)/tests/storm --mixed $(KILLS) $(SEED)
	@$(call with_release,$*) tests/crash/soak $(BUILD)/tests/every-step --old-others '$(CASES)'
	@$(call with_release,$*) tests/crash/soak $(BUILD)/tests/every-step --old-victim '$(CASES)'

$(BUILD)/tests/every-step: $(call objects,tests/support/interposed/endless_sleep.c)
