# A test program with its own build of the library, whose calls to libc can be made to fail.

$(BUILD)/obj/tests/faults/libshmrw.o: $(BUILD)/obj/libshmrw.o $(wildcard tests/faults/*.h)
	@mkdir -p $(@D)
	$(COMPILE) -DINTERNAL=static -include tests/faults/calls.h -c -o $@ $(<:.o=.c)

$(BUILD)/tests/faults: $(call objects,$(wildcard tests/faults/*.c)) \
		$(BUILD)/obj/tests/faults/libshmrw.o $(BUILD)/obj/tests/support.a
	@mkdir -p $(@D)
	$(LINK) -o $@ $^ $(LIBS)

test-programs: $(BUILD)/tests/faults
