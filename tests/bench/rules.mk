# The benchmark. Boost and Concurrency Kit take part if their headers are installed, and
# the last of RELEASES if the git history has it.

has_header = $(shell $(1) $(CPPFLAGS) -E -include $(2) - </dev/null >/dev/null 2>&1 && echo yes)
BENCH_BOOST = $(call has_header,$(CXX) -x c++,boost/version.hpp)
BENCH_RELEASE = $(lastword $(RELEASES))

.PHONY: bench

$(BUILD)/obj/tests/bench/boost.o: tests/bench/boost.cpp tests/bench/contender.h
	@mkdir -p $(@D)
	$(CXX) $(CPPFLAGS) -std=c++17 -pthread $(CXXFLAGS) -c -o $@ $<

$(BUILD)/bench: $(call objects,$(wildcard tests/bench/*.c) tests/support/library.c tests/support/check.c) \
		$(BUILD)/libshmrw.so \
		$$(if $$(filter bench %/bench,$$(MAKECMDGOALS)),$$(if $$(BENCH_BOOST),$(BUILD)/obj/tests/bench/boost.o))
	$(LINK) -o $@ $(filter %.o,$^) -L$(BUILD) -Wl,-rpath,'$$ORIGIN' -lshmrw -ldl $(LIBS) \
		$(if $(filter %/boost.o,$^),-lstdc++)

bench: all $(BUILD)/bench ## compare with other locks, for some minutes; BENCH=--help for less
	+@! $(call in_history,$(BENCH_RELEASE)) || $(MAKE) -s $(BUILD)/releases/$(BENCH_RELEASE)/built
	@test ! -d $(BUILD)/releases/$(BENCH_RELEASE) || export $(call with_release,$(BENCH_RELEASE)); \
		PATH='$(abspath $(BUILD))':"$$PATH" $(BUILD)/bench $(BENCH)
