# The Python package, built in place for the tests and the benchmark. pip uses lib/python/setup.py.
# Without CPython 3.11 or later and its headers nothing is built, and the tests skip.

# The interpreters to try, in order. The system's comes first, since it has the system's packages.
PYTHON ?= /usr/bin/python3 python3

PYTHON_PACKAGE := $(BUILD)/python/shmrw
PYTHON_MODULES := $(patsubst lib/python/%,$(BUILD)/python/%,$(wildcard lib/python/shmrw/*.py)) \
	$(BUILD)/python/python_rows.py

.PHONY: python-package

test-programs bench: python-package

# The system's interpreter cannot load what was built for musl or with a sanitizer.
python-package: $(BUILD)/obj/libshmrw.o
ifeq ($(findstring musl-,$(CC))$(findstring -fsanitize,$(CFLAGS)),)
	@headers=$$(tests/python/find-python $(BUILD)/python $(PYTHON)) || exit 0; \
		$(MAKE) -s PYTHON_HEADERS="$$headers" $(PYTHON_PACKAGE)/_core.abi3.so $(PYTHON_MODULES)
endif

$(BUILD)/obj/lib/python/%.o: BASE_CFLAGS += -fPIC -fvisibility=hidden -isystem '$(PYTHON_HEADERS)'

$(PYTHON_PACKAGE)/_core.abi3.so: $(call objects,$(wildcard lib/python/core/*.c)) $(BUILD)/obj/libshmrw.o
	@mkdir -p $(@D)
	$(filter-out -static,$(LINK)) -shared -o $@ $^ $(LIBS)

$(PYTHON_PACKAGE)/%.py: lib/python/shmrw/%.py
	@mkdir -p $(@D)
	cp $< $@

$(BUILD)/python/python_rows.py: tests/bench/python_rows.py
	cp $< $@
