# A test program with its own build of the library, whose calls to libc can be made to fail.

$(BUILD)/obj/tests/environment/failing-calls/libshmrw.o: $(BUILD)/obj/libshmrw.o $(wildcard tests/environment/failing-calls/*.h)
	@mkdir -p $(@D)
	$(COMPILE) -DINTERNAL=static -include tests/environment/failing-calls/calls.h -c -o $@ $(<:.o=.c)

$(BUILD)/tests/failing-calls: $(call objects,$(wildcard tests/environment/failing-calls/*.c)) \
		$(BUILD)/obj/tests/environment/failing-calls/libshmrw.o $(BUILD)/obj/tests/support.a
	@mkdir -p $(@D)
	$(LINK) -o $@ $^ $(LIBS)

test-programs: $(BUILD)/tests/failing-calls
