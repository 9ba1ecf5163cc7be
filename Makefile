# shmrw. `make help` lists the targets.

VERSION := $(shell sed -n 's/^.define SHMRW_VERSION "\(.*\)"/\1/p' include/shmrw.h)
SONAME := libshmrw.so.1
SHARED := libshmrw.so.$(VERSION)

# Where things go. The GNU spellings in lower case work too.
prefix ?= /usr/local
PREFIX ?= $(prefix)
exec_prefix ?= $(PREFIX)
bindir ?= $(exec_prefix)/bin
libdir ?= $(exec_prefix)/lib
includedir ?= $(PREFIX)/include
datarootdir ?= $(PREFIX)/share
datadir ?= $(datarootdir)
DATADIR ?= $(datadir)
mandir ?= $(DATADIR)/man
BINDIR ?= $(bindir)
LIBDIR ?= $(libdir)
INCLUDEDIR ?= $(includedir)
MANDIR ?= $(mandir)
PKGCONFIGDIR ?= $(LIBDIR)/pkgconfig
COMPLETIONDIR ?= $(DATADIR)/bash-completion/completions
BUILD ?= build

CFLAGS ?= -O2 -g
CXXFLAGS ?= -O2 -g
INSTALL ?= install

# What the code needs, whatever CFLAGS says.
BASE_CPPFLAGS := -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -Iinclude -iquote lib
BASE_CFLAGS := -std=c11 -pthread -Wall -Wextra
COMPILE = $(CC) $(BASE_CPPFLAGS) $(CPPFLAGS) $(BASE_CFLAGS) $(CFLAGS)
LINK = $(CC) $(CFLAGS) $(LDFLAGS) -pthread
LIBS = -lrt $(LDLIBS)

objects = $(patsubst %.c,$(BUILD)/obj/%.o,$(1))

LIB_SOURCES := $(sort $(wildcard lib/*.c))
LIBRARIES := $(addprefix $(BUILD)/,libshmrw.a $(SHARED) $(SONAME) libshmrw.so)

# A tool is tools/NAME.c, or a directory tools/NAME/, and draws on tools/common/.
TOOLS := $(patsubst tools/%.c,%,$(wildcard tools/*.c)) \
	$(patsubst tools/%/main.c,%,$(wildcard tools/*/main.c))
PROGRAMS := $(addprefix $(BUILD)/,$(TOOLS))

.PHONY: all clean help install uninstall dist
.DELETE_ON_ERROR:
.SECONDARY:
.SECONDEXPANSION:

all: $(LIBRARIES) $(PROGRAMS) ## build the libraries and the tools into build/

$(BUILD)/obj/%.o: %.c
	@mkdir -p $(@D)
	$(COMPILE) -MMD -MP -c -o $@ $<

# The library is compiled as one unit: lib/internal.h says why.
$(BUILD)/obj/libshmrw.o: $(LIB_SOURCES) $(wildcard lib/*.h) include/shmrw.h
	@mkdir -p $(@D)
	printf '#include "%s"\n' $(notdir $(LIB_SOURCES)) >$(@:.o=.c)
	$(COMPILE) -DINTERNAL=static -fPIC -fno-semantic-interposition -c -o $@ $(@:.o=.c)

$(BUILD)/libshmrw.a: $(BUILD)/obj/libshmrw.o
$(BUILD)/obj/tools/common.a: $(call objects,$(wildcard tools/common/*.c))
%.a:
	@mkdir -p $(@D)
	rm -f $@
	$(AR) rcs $@ $^

$(BUILD)/$(SHARED): $(BUILD)/obj/libshmrw.o lib/libshmrw.map
	$(LINK) -shared -Wl,-soname,$(SONAME) -Wl,--version-script,lib/libshmrw.map -o $@ $< $(LIBS)

$(BUILD)/$(SONAME): $(BUILD)/$(SHARED)
	ln -sf $(<F) $@

$(BUILD)/libshmrw.so: $(BUILD)/$(SONAME)
	ln -sf $(<F) $@

# The tools carry the library within them, so they run from any prefix and start fast.
$(PROGRAMS): $(BUILD)/%: $$(call objects,$$(wildcard tools/$$*.c tools/$$*/*.c)) \
		$(BUILD)/obj/tools/common.a $(BUILD)/libshmrw.a
	$(LINK) -o $@ $^ $(LIBS)

# A page of the manual is also installed, as a link, under each other name in its NAME section.
PAGES := $(notdir $(wildcard man/*.[137]))
page_path = $(MANDIR)/man$(subst .,,$(suffix $(1)))/$(1)
page_links = $(filter-out $(1),$(addsuffix $(suffix $(1)),$(shell \
	sed -n '/^\.Sh NAME/,/^\.Nd/s/^\.Nm \([^ ]*\).*/\1/p' man/$(1))))
HEADERS := $(notdir $(wildcard include/*))

define install_page
	$(INSTALL) -m 644 man/$(1) "$(DESTDIR)$(call page_path,$(1))"
	$(foreach link,$(call page_links,$(1)),ln -sf $(1) "$(DESTDIR)$(call page_path,$(link))" &&) true

endef

install: all ## install under PREFIX (/usr/local), below DESTDIR if that is set
	for dir in "$(BINDIR)" "$(LIBDIR)" "$(INCLUDEDIR)" "$(PKGCONFIGDIR)" "$(COMPLETIONDIR)" \
		"$(MANDIR)/man1" "$(MANDIR)/man3" "$(MANDIR)/man7"; do \
		test -d "$(DESTDIR)$$dir" || $(INSTALL) -d "$(DESTDIR)$$dir" || exit; done
	$(INSTALL) -m 755 $(PROGRAMS) "$(DESTDIR)$(BINDIR)"
	$(INSTALL) -m 644 $(addprefix include/,$(HEADERS)) "$(DESTDIR)$(INCLUDEDIR)"
	$(INSTALL) -m 644 $(BUILD)/libshmrw.a "$(DESTDIR)$(LIBDIR)"
	$(INSTALL) -m 755 $(BUILD)/$(SHARED) "$(DESTDIR)$(LIBDIR)"
	ln -sf $(SHARED) "$(DESTDIR)$(LIBDIR)/$(SONAME)"
	ln -sf $(SONAME) "$(DESTDIR)$(LIBDIR)/libshmrw.so"
	sed -e 's|@PREFIX@|$(PREFIX)|' -e 's|@LIBDIR@|$(LIBDIR)|' -e 's|@INCLUDEDIR@|$(INCLUDEDIR)|' \
		-e 's|@VERSION@|$(VERSION)|' lib/shmrw.pc.in >"$(DESTDIR)$(PKGCONFIGDIR)/shmrw.pc"
	chmod 644 "$(DESTDIR)$(PKGCONFIGDIR)/shmrw.pc"
	$(INSTALL) -m 644 tools/completion.bash "$(DESTDIR)$(COMPLETIONDIR)/shmrw"
	$(foreach tool,$(filter-out shmrw,$(TOOLS)),ln -sf shmrw "$(DESTDIR)$(COMPLETIONDIR)/$(tool)" &&) true
	$(foreach page,$(PAGES),$(call install_page,$(page)))

uninstall: ## remove what install put there, given the same variables
	rm -f $(foreach tool,$(TOOLS),"$(DESTDIR)$(BINDIR)/$(tool)" "$(DESTDIR)$(COMPLETIONDIR)/$(tool)")
	rm -f $(foreach header,$(HEADERS),"$(DESTDIR)$(INCLUDEDIR)/$(header)")
	rm -f $(foreach library,$(notdir $(LIBRARIES)),"$(DESTDIR)$(LIBDIR)/$(library)")
	rm -f "$(DESTDIR)$(PKGCONFIGDIR)/shmrw.pc"
	rm -f $(foreach page,$(PAGES),$(foreach name,$(page) $(call page_links,$(page)), \
		"$(DESTDIR)$(call page_path,$(name))"))

DIST_FILES := Makefile README.md include lib man tests tools .ci .clang-format .clang-tidy .gitignore

dist: ## pack the source as shmrw-VERSION.tar.gz
	tar -czf shmrw-$(VERSION).tar.gz --transform 's|^|shmrw-$(VERSION)/|S' --sort=name \
		--owner=0 --group=0 --numeric-owner $(DIST_FILES)

clean: ## remove build/
	rm -rf $(BUILD)

help: ## list these targets
	@sed -n 's/^\([a-z-]*\):.*## \(.*\)/\1|\2/p' $(filter-out %.d,$(MAKEFILE_LIST)) | \
		awk -F '|' '{ printf "  make %-10s %s\n", $$1, $$2 }'
	@echo 'Variables: CC CPPFLAGS CFLAGS LDFLAGS LDLIBS BUILD DESTDIR PREFIX BINDIR LIBDIR INCLUDEDIR'
	@echo '           DATADIR MANDIR PKGCONFIGDIR COMPLETIONDIR'

include tests/rules.mk $(wildcard tests/*/rules.mk)

-include $(shell test ! -d $(BUILD)/obj || find $(BUILD)/obj -name '*.d')
