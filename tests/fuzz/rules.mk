# Fuzzing with clang's libFuzzer. A failing input is saved in $(BUILD)/fuzz/; to replay it, give it
# to the fuzzer as its argument.

FUZZ_CC ?= clang
FUZZ_SECONDS ?= 30
FUZZ_SEED ?= 1

# A failed check calls _exit, and libFuzzer saves the input only on exit.
FUZZ_COMPILE = $(FUZZ_CC) $(BASE_CPPFLAGS) -iquote tests/support -D_exit=exit $(BASE_CFLAGS) -O1 -g \
	-fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all

# $(call run_fuzzer,NAME,SIXTHS OF THE TIME,LONGEST INPUT)
run_fuzzer = $(BUILD)/fuzz/$(1) -seed=$(FUZZ_SEED) -max_len=$(3) -len_control=0 -timeout=20 \
	-max_total_time=$$((($(FUZZ_SECONDS) * $(2) + 5) / 6)) -artifact_prefix=$(BUILD)/fuzz/$(1)- \
	-verbosity=0 -print_funcs=0 -print_final_stats=1

.PHONY: fuzz

$(BUILD)/fuzz/libshmrw.o: $(BUILD)/obj/libshmrw.o $(wildcard tests/fuzz/*.h)
	@mkdir -p $(@D)
	$(FUZZ_COMPILE) -DINTERNAL=static -include tests/fuzz/calls.h -c -o $@ $(<:.o=.c)

$(BUILD)/fuzz/segment: tests/fuzz/segment.c tests/fuzz/fake_system.c $(BUILD)/fuzz/libshmrw.o \
	$(addprefix tests/support/,check.c resources.c fixture.c)
$(BUILD)/fuzz/numbers: tests/fuzz/numbers.c tools/common/number.c tests/support/check.c

$(BUILD)/fuzz/segment $(BUILD)/fuzz/numbers:
	@mkdir -p $(@D)
	$(FUZZ_COMPILE) -o $@ $^ -lrt -lm

fuzz: $(BUILD)/fuzz/segment $(BUILD)/fuzz/numbers ## fuzz segments and parsers; FUZZ_SECONDS=30 FUZZ_SEED=1
	$(call run_fuzzer,numbers,1,48)
	$(call run_fuzzer,segment,5,160)
