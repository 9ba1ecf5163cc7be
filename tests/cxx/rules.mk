# The test program of shmrw.hpp, if there is a C++ compiler. That compiler builds the program's C
# too, since CC may be for another C library or have other sanitizers.

CXX_TEST_FLAGS = $(BASE_CPPFLAGS) -iquote tests/support $(CPPFLAGS) -pthread -Wall -Wextra \
	$(CXXFLAGS) $(filter -fsanitize% -fno-sanitize%,$(CFLAGS))
CXX_TEST_SOURCES := $(wildcard tests/cxx/*.cpp) tests/support/check.c tests/support/fixture.c \
	$(LIB_SOURCES)

$(BUILD)/obj/cxx/%.c.o: %.c
	@mkdir -p $(@D)
	$(CXX) -x c -std=c11 $(CXX_TEST_FLAGS) -MMD -MP -c -o $@ $<

$(BUILD)/obj/cxx/%.cpp.o: %.cpp
	@mkdir -p $(@D)
	$(CXX) -std=c++17 $(CXX_TEST_FLAGS) -MMD -MP -c -o $@ $<

$(BUILD)/tests/shared-mutex: $(CXX_TEST_SOURCES:%=$(BUILD)/obj/cxx/%.o)
	@mkdir -p $(@D)
	$(CXX) $(CXX_TEST_FLAGS) $(LDFLAGS) -o $@ $^ $(LIBS)

test-programs: $(if $(shell command -v $(firstword $(CXX))),$(BUILD)/tests/shared-mutex)
