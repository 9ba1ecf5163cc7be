# The benchmark. Boost and Concurrency Kit take part if their headers are installed, and
# release 1 if the git history has it.

has_header = $(shell $(1) $(CPPFLAGS) -E -include $(2) - </dev/null >/dev/null 2>&1 && echo yes)
BENCH_BOOST = $(call has_header,$(CXX) -x c++,boost/version.hpp)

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
	+@! tests/compatibility/extract-release-1 --check || $(MAKE) -s release-1
	@test ! -d $(BUILD)/release-1 || export $(WITH_RELEASE_1); \
		PATH='$(abspath $(BUILD))':"$$PATH" $(BUILD)/bench $(BENCH)
