# The library under weak memory: see harness.h. It needs gcc, g++ and Relacy, whatever CC is.

WEAK := $(BUILD)/weak-memory
WEAK_COMPILE = gcc $(BASE_CPPFLAGS) -iquote tests/support $(BASE_CFLAGS) -g -MMD -MP -c -o $@ $<

.PHONY: weak-memory

# Without inlining, so that each function can be given other orders.
$(BUILD)/obj/weak-memory/lib/%.o: lib/%.c
	@mkdir -p $(@D)
	$(WEAK_COMPILE) -O1 -fno-inline -fsanitize=thread

$(BUILD)/obj/weak-memory/tests/%.o: tests/%.c
	@mkdir -p $(@D)
	$(WEAK_COMPILE) -O2

$(BUILD)/obj/weak-memory/relacy.o: tests/weak-memory/relacy.cpp tests/weak-memory/harness.h
	@mkdir -p $(@D)
	g++ -std=c++17 -O2 -g -Wall -Wextra -c -o $@ $<

# Only the library's own calls go to the __wrap_ functions of system.c, which also resets its
# variables between runs.
$(BUILD)/obj/weak-memory/library.o: $(LIB_SOURCES:%.c=$(BUILD)/obj/weak-memory/%.o) tests/weak-memory/system.c
	ld -r -o $@ $(filter %.o,$^) $$(sed -n 's/^[a-z].*__wrap_\([a-z_0-9]*\)(.*/--wrap=\1/p' $(filter %.c,$^))
	objcopy --rename-section .bss=library_bss $@

$(WEAK): $(addprefix $(BUILD)/obj/weak-memory/,relacy.o library.o tests/support/check.o \
		tests/weak-memory/scenarios.o tests/weak-memory/system.o)
	g++ -no-pie -pthread -o $@ $^ -lrt

weak-memory: ## check the library's code under weak memory, with Relacy, for about a minute
	@$(MAKE) -s $(PARALLEL) $(WEAK)
	@tests/weak-memory/run $(WEAK)
