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
pkgconfigdir ?= $(LIBDIR)/pkgconfig
BINDIR ?= $(bindir)
LIBDIR ?= $(libdir)
INCLUDEDIR ?= $(includedir)
MANDIR ?= $(mandir)
PKGCONFIGDIR ?= $(pkgconfigdir)
COMPLETIONDIR ?= $(DATADIR)/bash-completion/completions
BUILD ?= build

CFLAGS ?= -O2 -g
CXXFLAGS ?= -O2 -g
INSTALL ?= install
LDCONFIG ?= ldconfig

# What the code needs, whatever CFLAGS says.
BASE_CPPFLAGS := -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -D_TIME_BITS=64 -Iinclude -iquote lib
BASE_CFLAGS := -std=c11 -pthread -Wall -Wextra -Werror=implicit-function-declaration
COMPILE = $(CC) $(BASE_CPPFLAGS) $(CPPFLAGS) $(BASE_CFLAGS) $(CFLAGS)
LINK = $(CC) $(CFLAGS) $(LDFLAGS) -pthread
LIBS = -lrt $(LDLIBS)

objects = $(patsubst %.c,$(BUILD)/obj/%.o,$(1))

# The library's layers, from the top. Each uses only those after it.
LIB_LAYERS := api protocol segment os
LIB_SOURCES := $(sort $(wildcard $(LIB_LAYERS:%=lib/%/*.c)))
LIB_HEADERS := $(wildcard $(LIB_LAYERS:%=lib/%/*.h)) include/shmrw.h
LIBRARIES := $(addprefix $(BUILD)/,libshmrw.a $(SHARED) $(SONAME) libshmrw.so)

# A tool is tools/NAME.c, or a directory tools/NAME/, and draws on tools/common/.
TOOLS := $(patsubst tools/%.c,%,$(wildcard tools/*.c)) \
	$(patsubst tools/%/main.c,%,$(wildcard tools/*/main.c))
PROGRAMS := $(addprefix $(BUILD)/,$(TOOLS))

.PHONY: all check-directories clean dist help install uninstall
.DELETE_ON_ERROR:
.SECONDARY:
.SECONDEXPANSION:

all: $(LIBRARIES) $(PROGRAMS) ## build the libraries and the tools into build/

$(BUILD)/obj/%.o: %.c
	@mkdir -p $(@D)
	$(COMPILE) -MMD -MP -c -o $@ $<

# The library is compiled as one unit: lib/os/internal.h says why.
$(BUILD)/obj/libshmrw.o: $(LIB_SOURCES) $(LIB_HEADERS)
	@mkdir -p $(@D)
	printf '#include "%s"\n' $(LIB_SOURCES:lib/%=%) >$(@:.o=.c)
	$(COMPILE) -DINTERNAL=static -fPIC -fvisibility=default -fno-semantic-interposition -c -o $@ $(@:.o=.c)

$(BUILD)/libshmrw.a: $(BUILD)/obj/libshmrw.o
$(BUILD)/obj/tools/common.a: $(call objects,$(wildcard tools/common/*.c))
%.a:
	@mkdir -p $(@D)
	rm -f $@
	$(AR) rcs $@ $^

# LDFLAGS=-static is meant for the tools.
# nodelete: the library keeps a page for the life of the process, and each dlclose would leak one.
$(BUILD)/$(SHARED): $(BUILD)/obj/libshmrw.o lib/libshmrw.map
	$(filter-out -static,$(LINK)) -shared -o $@ $< $(LIBS) \
		-Wl,-soname,$(SONAME),--version-script,lib/libshmrw.map,-z,nodelete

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
HEADERS := $(notdir $(wildcard include/*.h include/*.hpp))

# A directory's name may have spaces, quotes and the like, so it reaches the shell only this way.
quote = '$(subst ','\'',$(1))'
staged = $(call quote,$(DESTDIR)$(1))

INSTALL_DIRS = $(foreach dir,BINDIR LIBDIR INCLUDEDIR PKGCONFIGDIR COMPLETIONDIR,$(call quote,$($(dir)))) \
	$(foreach section,1 3 7,$(call quote,$(MANDIR)/man$(section)))

# A line of shmrw.pc. It goes by ${prefix} where it can, so that pkg-config can relocate it.
pc_directory = $(call quote,$(subst =$(PREFIX)/,=$${prefix}/,$(1)=$(2)))

# The loader finds a library in /usr/local/lib and the like only through its cache.
refresh_loader = $(if $(DESTDIR),,@if $(LDCONFIG) -NXv 2>/dev/null | cut -d : -f 1 | \
	grep -qxF $(call quote,$(LIBDIR)); then $(LDCONFIG) || echo 'now run ldconfig as root' >&2; fi)

define install_page
	$(INSTALL) -m 644 man/$(1) $(call staged,$(call page_path,$(1)))
	$(foreach link,$(call page_links,$(1)),ln -sf $(1) $(call staged,$(call page_path,$(link))) &&) true

endef

check-directories:
	@for dir in $(INSTALL_DIRS); do case $$dir in /*) ;; *) \
		echo "make: $$dir: not an absolute path; give one, as in PREFIX=\$$HOME/.local" >&2; \
		exit 1; esac; done

install: check-directories all ## install under PREFIX (/usr/local), below DESTDIR if that is set
	umask 022; for dir in $(INSTALL_DIRS); do mkdir -p $(call staged,)"$$dir" || exit; done
	$(INSTALL) -m 755 $(PROGRAMS) $(call staged,$(BINDIR))
	$(INSTALL) -m 644 $(addprefix include/,$(HEADERS)) $(call staged,$(INCLUDEDIR))
	$(INSTALL) -m 644 $(BUILD)/libshmrw.a $(call staged,$(LIBDIR))
	$(INSTALL) -m 755 $(BUILD)/$(SHARED) $(call staged,$(LIBDIR))
	ln -sf $(SHARED) $(call staged,$(LIBDIR)/$(SONAME))
	ln -sf $(SONAME) $(call staged,$(LIBDIR)/libshmrw.so)
	{ printf '%s\n' $(call quote,prefix=$(PREFIX)) $(call pc_directory,libdir,$(LIBDIR)) \
		$(call pc_directory,includedir,$(INCLUDEDIR)) | sed 's/[ "#\'\'']/\\&/g'; \
		sed 's/@VERSION@/$(VERSION)/' lib/shmrw.pc.in; } >$(call staged,$(PKGCONFIGDIR)/shmrw.pc)
	chmod 644 $(call staged,$(PKGCONFIGDIR)/shmrw.pc)
	$(INSTALL) -m 644 tools/completion.bash $(call staged,$(COMPLETIONDIR)/shmrw)
	$(foreach tool,$(filter-out shmrw,$(TOOLS)),ln -sf shmrw $(call staged,$(COMPLETIONDIR)/$(tool)) &&) true
	$(foreach page,$(PAGES),$(call install_page,$(page)))
	$(refresh_loader)

uninstall: check-directories ## remove what install put there, given the same variables
	rm -f $(foreach tool,$(TOOLS),$(call staged,$(BINDIR)/$(tool)) $(call staged,$(COMPLETIONDIR)/$(tool)))
	rm -f $(foreach header,$(HEADERS),$(call staged,$(INCLUDEDIR)/$(header)))
	rm -f $(foreach library,$(notdir $(LIBRARIES)),$(call staged,$(LIBDIR)/$(library)))
	rm -f $(call staged,$(PKGCONFIGDIR)/shmrw.pc)
	rm -f $(foreach page,$(PAGES),$(foreach name,$(page) $(call page_links,$(page)), \
		$(call staged,$(call page_path,$(name)))))
	$(refresh_loader)

DIST_FILES := Makefile README.md include lib man tests tools .ci .clang-format .clang-tidy .gitignore

# One commit gives the same bytes, whoever packs it and when.
SOURCE_DATE_EPOCH ?= $(shell git log -1 --format=%ct 2>/dev/null || date -r Makefile +%s)

dist: ## pack the source as shmrw-VERSION.tar.gz
	tar -czf shmrw-$(VERSION).tar.gz --transform 's|^|shmrw-$(VERSION)/|S' --format=gnu --sort=name \
		--owner=0 --group=0 --numeric-owner --mode=u+w,go=rX,a-s --mtime=@$(SOURCE_DATE_EPOCH) \
		--exclude-backups --exclude=__pycache__ --exclude=lib/python/dist --exclude='*.abi3.so' $(DIST_FILES)

clean: ## remove build/
	rm -rf $(BUILD)

help: ## list these targets
	@sed -n 's/^\([a-z-]*\):.*## \(.*\)/\1|\2/p' $(filter-out %.d,$(MAKEFILE_LIST)) | \
		awk -F '|' '{ printf "  make %-10s %s\n", $$1, $$2 }'
	@echo 'To build:   CC CPPFLAGS CFLAGS LDFLAGS LDLIBS AR BUILD; for the tests also CXX CXXFLAGS PYTHON'
	@echo 'To install: DESTDIR PREFIX BINDIR LIBDIR INCLUDEDIR DATADIR MANDIR PKGCONFIGDIR COMPLETIONDIR'
	@echo '            (or prefix, libdir and the other GNU spellings) INSTALL LDCONFIG'

include tests/rules.mk $(wildcard tests/*/rules.mk tests/*/*/rules.mk)

-include $(shell test ! -d $(BUILD)/obj || find $(BUILD)/obj -name '*.d')
