# The kill tests at length.

KILLS ?= 100000

.PHONY: soak soak-storm soak-steps

soak: ## the two below, one after the other
	@$(MAKE) --no-print-directory soak-storm
	@$(MAKE) --no-print-directory soak-steps

soak-storm: $(BUILD)/tests/storm ## a storm of KILLS kills on each kind of segment; SEED repeats one
	@tests/crash/soak $< $(KILLS) $(SEED)

soak-steps: $(BUILD)/tests/every-step ## kill and pause at every instruction; CASES=PREFIX picks some
	@tests/crash/soak $< --thorough '$(CASES)'
